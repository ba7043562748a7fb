"""labkit automates a microwave bench."""
