"""Calibrating a VNA: kits, methods, diagnosis and the propagation of their errors."""
