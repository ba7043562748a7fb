"""One typed interface for each role on a bench."""
