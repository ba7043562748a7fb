"""An antenna of `labkit.theory`, named in a line of text, and its pattern beside a measured one."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from labkit.archive import Run
from labkit.errors import InputError, choices
from labkit.results import Array, Findings
from labkit.theory import antennas
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.units import parse_quantity

_KINDS: dict[str, Any] = {
    re.sub(r"(?<=.)(?=[A-Z])", "-", name).lower(): getattr(antennas, name)
    for name in antennas.__all__
    if name[0].isupper() and name not in ("Antenna", "Tabulated")
}
_UNITS = {"m": "m", "hz": "Hz", "db": "dB", "dbi": "dB", "deg": "deg"}
_LONGEST = 1000
_MOST_POINTS = 7201
_DEEPEST_DB = -120.0


def build_model(text: str) -> antennas.Antenna:
    """Return the antenna that a line names. Its keys are the class's own, less their units.

    >>> build_model("array columns=8 spacing=15 mm element.directivity=6 dBi").element.directivity_dbi
    6.0
    """
    if len(text) > _LONGEST:
        raise InputError(f"a model is described in at most {_LONGEST} characters")
    kind, *parts = re.split(r"[\s,:;]+([A-Za-z][\w.-]*)\s*=\s*", text.strip())
    given = {key.lower().replace("-", "_"): value for key, value in zip(parts[::2], parts[1::2], strict=True)}
    if 2 * len(given) != len(parts):
        raise InputError("the model states a dimension twice")
    return _build(kind.lower(), given)


def _build(kind: str, given: dict[str, str]) -> antennas.Antenna:
    if kind not in _KINDS:
        raise InputError(f"unknown antenna {kind!r}. {choices(kind, _KINDS)} Write as in 'lens diameter=0.3m ...'")
    fields = {re.sub(rf"_({'|'.join(_UNITS)})$", "", each.name): each for each in dataclasses.fields(_KINDS[kind])}
    arguments: dict[str, Any] = {}
    if "element" in fields:
        inner = {key.removeprefix("element."): given.pop(key) for key in list(given) if key.startswith("element.")}
        arguments["element"] = _build(given.pop("element", "single-lobe").lower(), inner)
    for key, value in given.items():
        if key not in fields:
            raise InputError(f"{kind} has no {key!r}. {choices(key, fields)}")
        field = fields[key]
        if field.type is str:
            arguments[field.name] = value
            continue
        try:
            number = parse_quantity(re.sub(r"(?i)dbi$", "dB", value), _UNITS.get(field.name[len(key) + 1 :], ""))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        arguments[field.name] = int(number) if field.type is int and number.is_integer() else number
    needed = [key for key, each in fields.items() if each.default is dataclasses.MISSING and each.name not in arguments]
    if needed:
        raise InputError(f"{kind} needs {', '.join(f'{key}=…' for key in needed)}")
    model: antennas.Antenna = _KINDS[kind](**arguments)
    return model


def _words(table: Mapping[str, Any], prefix: str = "") -> str:
    words = [str(table.get("type", ""))]
    for key, value in table.items():
        if key != "type":
            words.append(f"{prefix}{key}={_words(value, f'{key}.') if isinstance(value, Mapping) else value}")
    return " ".join(words)


def _checked(given: Any) -> Any:
    text = _words(given) if isinstance(given, Mapping) else given
    if isinstance(text, str):
        build_model(text)
    return text


Model = Annotated[str, BeforeValidator(_checked)]
"""A line such as "circular-aperture diameter=0.3m", or a table of the same with the key `type`."""


def with_model(findings: Findings, text: str | None, run: Run) -> Findings:
    """Add the model's power pattern along the cut, relative to its own peak there. Nothing is fitted."""
    if text is None:
        return findings
    model, frequency_hz = build_model(text), float(run.raw["frequency"])
    try:
        model.gain(frequency_hz)  # refuses a frequency outside the model's band
        if run.parameters.get("cut") in ("polarisation", "sphere"):
            raise InputError("it goes with a cut in azimuth or elevation")
        angle_deg, level_db = _along(model, frequency_hz, findings, run.parameters)
    except InputError as error:
        return dataclasses.replace(findings, warnings=[*findings.warnings, f"The model is not drawn: {error}."])
    arrays = {
        "model_angle": Array(angle_deg, "deg", ("model_angle",), "Angle of the theory model"),
        "model_pattern": Array(level_db, "dB", ("model_angle",), f"Theory, from its own peak: {text}"),
    }
    return dataclasses.replace(findings, arrays=findings.arrays | arrays)


def _along(
    model: antennas.Antenna, frequency_hz: float, findings: Findings, plan: Mapping[str, Any]
) -> tuple[Any, Any]:
    """The model faces the tables' zero, unless boresight was sought: then its beam lies on the measured peak."""
    measured = np.unwrap(findings.arrays["angle"].values, period=360)
    lobe_deg = np.degrees(SPEED_OF_LIGHT_M_S / frequency_hz / max(model.size_m, 1e-9))
    points = int(np.clip(np.ptp(measured) / min(lobe_deg / 20, 0.5), 101, _MOST_POINTS))
    angle_deg = np.linspace(measured.min(), measured.max(), points)
    scanned = int(plan.get("cut") == "elevation")
    roll_deg = plan.get("roll") or 0.0
    direction: list[Any] = [plan.get("azimuth") or 0.0, plan.get("elevation") or 0.0]

    def power_at(along_deg: Any) -> Any:
        azimuth, elevation = (direction[0], along_deg) if scanned else (along_deg, direction[1])
        return (np.abs(model.seen_from(frequency_hz, azimuth, elevation, roll_deg)) ** 2).sum(axis=-1)

    shift_deg = 0.0
    if plan.get("boresight") and (peak := findings.results.get("peak_direction")) and peak.value is not None:
        theta, phi = np.radians(model.beam_deg(frequency_hz)) + np.radians([0, roll_deg])
        beam = np.arctan2(np.sin(theta) * np.cos(phi), np.cos(theta)), np.arcsin(np.sin(theta) * np.sin(phi))
        direction = list(np.degrees(beam))
        near_deg = direction[scanned] + min(lobe_deg, 30) * np.linspace(-1, 1, 1001)
        shift_deg = peak.value - near_deg[power_at(near_deg).argmax()]  # an array's elements pull its peak off its aim
    power = power_at(angle_deg - shift_deg)
    if not power.max() > 0:
        raise InputError("it radiates nothing along this cut")
    return angle_deg, 10 * np.log10(np.maximum(power / power.max(), 10 ** (_DEEPEST_DB / 10)))
