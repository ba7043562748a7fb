"""Patterns, spheres, polarisation and gain."""
