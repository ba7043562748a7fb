"""The procedure contract and the runner."""
