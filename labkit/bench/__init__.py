"""The bench file, its instruments and its operator."""

from labkit.bench.answers import Question
from labkit.bench.bench import Bench, open_bench
from labkit.bench.operator import Operator, Step
from labkit.bench.setup import Setup

__all__ = ["Bench", "Operator", "Question", "Setup", "Step", "open_bench"]
