"""Names, values and times as the report writes them."""

from collections.abc import Mapping
from datetime import UTC, datetime

from labkit.units import format_quantity

_CAPITALS = {"dc", "enr", "id", "if", "ifbw", "prf", "pri", "rbw", "rf", "rms", "swr", "vbw", "vna", "vswr"}
_UNIT_ENDINGS = {
    "_deg_per_s": "deg/s", "_deg_s": "deg/s", "_v_per_div": "V/div", "_hz": "Hz", "_dbm": "dBm", "_db": "dB",
    "_s": "s", "_v": "V", "_w": "W", "_m": "m", "_deg": "deg", "_ohm": "ohm",
}  # fmt: skip
_ALL_DIGITS = 12


def heading(name: str) -> str:
    """
    >>> heading("peak_power"), heading("if_bandwidth")
    ('Peak power', 'IF bandwidth')
    """
    words = name.replace("_", " ").replace("-", " ").split()
    return capital(" ".join(word.upper() if word in _CAPITALS else word for word in words)) or name


def capital(text: str) -> str:
    """Start with a capital, unless the first word has one inside it, as "dBm" has."""
    return text[:1].upper() + text[1:] if text.split(" ")[0].islower() else text


def subject_text(device: str, serial: str) -> str:
    return ", ".join(filter(None, (device, serial and f"serial {serial}")))


def value_text(value: object, unit: str = "") -> str:
    """Write a setting in full.

    >>> value_text([1e9, 2400123456.5], "Hz"), value_text({"width_s": 1e-6}), value_text(True)
    ('1 GHz, 2.4001234565 GHz', 'Width 1 µs', 'yes')
    """
    if value is None:
        return "not set"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return format_quantity(value, unit, _ALL_DIGITS) if unit or isinstance(value, float) else str(value)
    if isinstance(value, Mapping):
        return ", ".join(" ".join(row) for row in setting_rows(value)) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(value_text(item, unit) for item in value) or "none"
    return str(value)


def setting_rows(settings: Mapping[str, object]) -> list[tuple[str, str]]:
    """Write settings whose names end in their units, leaving out those with no value."""
    rows = []
    for name, value in settings.items():
        ending = next((ending for ending in _UNIT_ENDINGS if name.endswith(ending)), "")
        if value is not None:
            rows.append((heading(name.removesuffix(ending)), value_text(value, _UNIT_ENDINGS.get(ending, ""))))
    return rows


def clock_text(seconds: float) -> str:
    """
    >>> clock_text(3725.4)
    '1:02:05'
    """
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def duration_text(seconds: float) -> str:
    """
    >>> duration_text(2.345), duration_text(119.7), duration_text(3725.4)
    ('2.35 s', '2 min 0 s', '1 h 2 min 5 s')
    """
    if seconds < 60:
        return format_quantity(seconds, "s", 3)
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60} min {second} s".removeprefix("0 h ")


def utc_text(moment: datetime | str) -> str:
    """
    >>> utc_text("2025-03-01T14:30:05.250+01:00")
    '2025-03-01 13:30:05 UTC'
    """
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment)
        except ValueError:
            return str(moment)
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
