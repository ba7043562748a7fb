"""The built-in drivers: one folder per role, one file per instrument family."""
