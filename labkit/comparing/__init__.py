"""Runs side by side: their differences against their uncertainties, and the trend of one result."""

from labkit.comparing.comparison import Comparison, compare_runs
from labkit.comparing.trend import Trend, trend_runs

__all__ = ["Comparison", "Trend", "compare_runs", "trend_runs"]
