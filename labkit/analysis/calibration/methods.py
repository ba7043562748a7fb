"""Calibrating a VNA: one description of every method, for the bench, for files and for uncertainty."""

from dataclasses import replace

from labkit.analysis.calibration.known import join_flipped, solve_known, solve_sol, solve_solt, solve_unknown_thru
from labkit.analysis.calibration.lines import solve_lines
from labkit.analysis.calibration.standards import (
    ISOLATION,
    LINE_METHODS,
    METHODS,
    Connection,
    Method,
    Standards,
    connections,
    needs_switch_terms,
)
from labkit.analysis.calibration.terms import ErrorTerms

__all__ = [
    "ISOLATION",
    "LINE_METHODS",
    "METHODS",
    "Connection",
    "ErrorTerms",
    "Method",
    "Standards",
    "connections",
    "join_flipped",
    "needs_switch_terms",
    "solve",
    "solve_sol",
    "solve_solt",
]


def solve(standards: Standards) -> ErrorTerms:
    """Return three terms for sol, and twelve for any other method. Show the user their `warnings` and `reference`.

    Twelve terms take the switch terms in, so they correct raw readings as they come. One-path terms correct what
    `join_flipped` makes of two readings.
    """
    if not needs_switch_terms(standards.method):
        return solve_known(standards)
    terms = solve_lines(standards) if standards.method in LINE_METHODS else solve_unknown_thru(standards)
    if standards.switch_terms is not None:
        return terms
    warning = (
        f"There are no switch terms, which {standards.method} needs. Unless the readings are already corrected for "
        "them, the results can be wrong by as much as the switch terms are large, often 0.1."
    )
    return replace(terms, warnings=(warning, *terms.warnings))
