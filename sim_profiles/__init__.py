"""Simulated instruments and benches, as YAML."""
