"""The bench file, its instruments and its operator."""
