"""The link to an instrument, over PyVISA."""
