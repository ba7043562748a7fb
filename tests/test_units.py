import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit import InputError, Result
from labkit.units import parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("8.2 GHz", "Hz", 8.2e9),
        ("8.2ghz", "Hz", 8.2e9),
        ("100 mhz", "Hz", 1e8),
        ("100 mHz", "Hz", 0.1),
        ("2,4 GHz", "Hz", 2.4e9),
        ("2400123456.7", "Hz", 2_400_123_456.7),
        ("1e3 MHz", "Hz", 1e9),
        ("1\N{NO-BREAK SPACE}µs", "s", 1e-6),
        ("20 m", "m", 20.0),
        ("2.5mm", "m", 2.5e-3),
        ("−10 dBm", "dBm", -10.0),
        ("100 mW", "dBm", 20.0),
        ("30 dBm", "W", 1.0),
        ("97 %", "", 0.97),
        ("0,975", "", 0.975),
        ("45°", "deg", 45.0),
    ],
)
def test_quantities_as_people_write_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("3 dB", "Hz"),
        ("3 dBm", "dB"),
        ("3 dB", "dBm"),
        ("1,000 MHz", "Hz"),
        ("1.000,5 MHz", "Hz"),
        ("5 MS", "s"),
        ("1e999", "Hz"),
        ("nan", "Hz"),
        ("", "Hz"),
        (True, "Hz"),
        ([1], "Hz"),
    ],
)
def test_wrong_or_ambiguous_quantities_are_refused(text, unit):
    with pytest.raises(InputError):
        parse_quantity(text, unit)


@given(st.floats(-1e15, 1e15))
def test_every_digit_survives(number):
    assert parse_quantity(f"{number!r} Hz", "Hz") == number


@pytest.mark.parametrize(
    ("result", "text"),
    [
        (Result(9_375_000_123.4, "Hz", 1234.0), "9.3750001 GHz ± 1.2 kHz"),
        (Result(-17.574, "dB", 0.0996), "-17.57 dB ± 0.10 dB"),
        (Result(0.0004, "deg", 0.052), "0.000 deg ± 0.052 deg"),
        (Result(1234.0, "", 250.0), "1230 ± 250"),
        (Result(1.0004e-6, "s", 1.2e-8), "1.000 µs ± 0.012 µs"),
        (Result(None, "deg"), "absent"),
    ],
)
def test_a_result_is_rounded_to_its_uncertainty(result, text):
    assert str(result) == text
