"""Limits against figures and traces whose right verdict is plain."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from labkit.errors import InputError
from labkit.results import Array, Contribution, Findings, Result
from labkit.run.limits import read_limits
from labkit.run.limits_judge import judge

RUN = SimpleNamespace(meta={})
F = ("frequency",)
LEVEL = np.array([-1.0, -2, -30, -40, -50])
FOUND = Findings(
    {
        "loss": Result(0.9, "dB", 0.2),
        "centre": Result(2.45e9, "Hz"),
        "partly": Result(1.0, "dB", 0.1, budget=(Contribution("noise", 0.05), Contribution("mismatch", None))),
        "nan": Result(math.nan, "dB"),
        "gone": Result(None, "dB", note="No signal."),
        "isolation": Result(None, "dB"),
        "isolation_at_least": Result(70.0, "dB"),
        "spur": Result(None, "dBc"),
        "spur_at_most": Result(-80.0, "dBc"),
        "null": Result(30.0, "dB", note="At least this."),
    },
    {
        "frequency": Array(np.arange(1, 6) * 1e9, "Hz", F),
        "level": Array(LEVEL, "dB", F),
        "level_U95": Array(np.full(5, 0.5), "dB", F),
        "holed": Array(np.array([0, np.nan, 0, 0, -np.inf]), "dB", F),
        "magnitude": Array(np.tile([[-20.0, -60], [-1, -25]], (5, 1, 1)), "dB", (*F, "port_out", "port_in")),
    },
)


@pytest.mark.parametrize(
    ("limit", "guard", "outcome"),
    [
        ("loss <= 1 dB", 0, "pass"),
        ("loss <= 0.9", 0, "pass"),
        ("0,8 dB > loss", 0, "fail"),
        ("loss <= 1 dB", 1, "undecided"),
        ("loss <= 1.2 dB", 1, "pass"),
        ("loss <= 1.2 dB", 2, "undecided"),
        ("loss ≥ 1 dB", 1, "fail"),
        ("loss <= 1 GHz", 0, "invalid"),
        ("los <= 1 dB", 0, "invalid"),
        ("loss <= 1 dB from 1 GHz", 0, "invalid"),
        ("2,4 GHz <= centre <= 2500 MHz", 0, "pass"),
        ("centre <= 2,4 GHz", 0, "fail"),
        ("centre <= 3 GHz", 1, "undecided"),
        ("nan <= 1 dB", 0, "undecided"),
        ("gone >= 1 dB", 0, "undecided"),
        ("isolation >= 60 dB", 1, "pass"),
        ("isolation >= 80 dB", 0, "undecided"),
        ("isolation <= 90 dB", 0, "undecided"),
        ("isolation_at_least <= 90 dB", 0, "undecided"),
        ("isolation <= 60 dB", 0, "fail"),
        ("spur <= -70 dB", 0, "pass"),
        ("spur >= -90 dBc", 0, "undecided"),
        ("null <= 40 dB", 0, "undecided"),
        ("level <= -30 dB from 3 GHz to 5 GHz", 0, "pass"),
        ("level <= -30 dB from 3 GHz to 5 GHz", 1, "undecided"),
        ("level <= -30 dB from 2 GHz", 0, "fail"),
        ("level <= -29 dB .. -49 dB from 3 GHz to 5 GHz", 1, "pass"),
        ("level <= -29 dB .. -52 dB from 3 GHz to 5 GHz", 0, "fail"),
        ("level <= 0 dB from 3.1 GHz to 3.9 GHz", 0, "undecided"),
        ("level <= 0 dB from 7 GHz", 0, "undecided"),
        ("level <= 0 dB from 4 GHz to 6 GHz", 0, "undecided"),
        ("holed <= 1 dB", 0, "undecided"),
        ("holed <= 1 dB from 3 GHz", 0, "pass"),
        ("holed <= 1 dB from 3 GHz", 1, "undecided"),
        ("holed >= -99 dB from 3 GHz", 0, "fail"),
        ("s21 >= -2 dB", 0, "pass"),
        ("s12 >= -2 dB", 0, "fail"),
        ("magnitude[2,1] >= -2 dB", 0, "pass"),
        ("magnitude >= -99 dB", 0, "invalid"),
        ("s01 >= -99 dB", 0, "invalid"),
    ],
)
def test_outcome(limit, guard, outcome):
    judged = judge(FOUND, RUN, read_limits(limit, guard))
    assert [check["outcome"] for check in judged.records["checks"]] == [outcome]
    assert judged.verdict == ("pass" if outcome == "pass" else "fail")


def test_a_guarded_pass_names_what_was_not_evaluated():
    judged = judge(FOUND, RUN, read_limits("partly <= 2 dB", True))
    assert judged.verdict == "pass"
    assert judged.records["checks"][0]["margin"] == pytest.approx(0.9)
    assert "mismatch" in judged.warnings[0]


def test_limits_do_not_overrule_a_procedures_own_fail():
    assert judge(Findings(FOUND.results, verdict="fail"), RUN, read_limits("loss <= 1 dB")).verdict == "fail"


@pytest.mark.parametrize(
    "limit",
    [
        "loss",
        "loss = 1",
        "loss <= 2,400 GHz",
        "loss <= 1 000 Hz",
        "1 <= loss >= 2",
        "3 GHz <= centre <= 2500 MHz",
        "s21 <= 1 dB .. 2 dB",
        "s21 <= 1 dB from 2 GHz to 1 GHz",
        {"name": "loss"},
        {"name": "loss", "max": math.nan},
        {"name": "loss", "max": True},
    ],
)
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(InputError):
        read_limits([limit])
