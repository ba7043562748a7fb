"""Voltmeters, which read a bolometer bridge."""
