"""The HTML report, and the drawing of its plots."""

from labkit.report.page import write_report

__all__ = ["write_report"]
