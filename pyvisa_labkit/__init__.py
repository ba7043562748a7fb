"""Registers the simulator as the PyVISA back end ``@labkit``."""
