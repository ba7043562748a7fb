"""Closed-form microwave physics: pure functions of arrays, in SI units."""
