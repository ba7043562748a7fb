"""The built-in procedures: one file per measurement."""
