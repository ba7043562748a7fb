"""The procedure contract, and the runner that takes a procedure from a bench to a sealed run."""

from labkit.run.procedure import Procedure, find_procedure
from labkit.run.runner import run_procedure
from labkit.run.session import Session

__all__ = ["Procedure", "Session", "find_procedure", "run_procedure"]
