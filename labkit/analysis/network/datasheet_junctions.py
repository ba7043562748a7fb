"""The figures of couplers, isolators, circulators and hybrids. Ports count from 1.

Each function takes an `UncertainS` or a scikit-rf network. The band is by default the whole sweep, and the frequency
the middle of the band.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from labkit.analysis.levels import decibels
from labkit.analysis.network.between_points import Band
from labkit.analysis.network.datasheet import AnyNetwork, Datasheet, Wave, entry
from labkit.analysis.network.uncertain import Complex, Real
from labkit.errors import InputError
from labkit.results import Findings

HybridKind = Literal["90", "180", "magic-tee", "splitter"]
Rotation = Literal["forward", "reverse"]

_DISTINCT = 2.0  # the ratio of powers at which one path is plainly the stronger
_HYBRIDS = {"90": "90° hybrid", "180": "180° hybrid", "magic-tee": "magic T", "splitter": "splitter"}


def coupler_figures(network: AnyNetwork, *, band_hz: Band | None = None, frequency_hz: float | None = None) -> Findings:
    """The ports are input, through, coupled and, unless it is terminated inside, isolated."""
    sheet = Datasheet(network, "a coupler", (3, 4), band_hz, frequency_hz)
    leak = (4, 1) if sheet.network.ports == 4 else (3, 2)
    coupled, isolated = entry(3, 1), entry(*leak)
    sheet.loss("coupling", "Coupling", coupled, "at", "min", "max")
    sheet.spread("flatness", "Flatness of the coupling, ±", coupled, 0.5)
    sheet.loss("directivity", "Directivity", _ratio(isolated, coupled), "at", "min", needs=[coupled])
    sheet.loss("isolation", "Isolation", isolated, "at", "min")
    sheet.loss("insertion_loss", "Insertion loss", entry(2, 1), "at", "max")
    sheet.loss("excess_loss", "Excess loss", _together(entry(2, 1), coupled), "at", "max")
    sheet.match("at", "min")
    power, order = sheet.mean_power(), "Its ports must be in the order input, through, coupled, isolated."
    if max(power[2:, 0]) > _DISTINCT * power[1, 0]:
        sheet.warn(f"More power leaves port {power[2:, 0].argmax() + 3} than the through port, 2. {order}")
    elif power[leak[0] - 1, leak[1] - 1] > power[2, 0]:
        sheet.warn(f"The directivity is negative: the coupler seems to be connected backwards. {order}")
    return sheet.findings()


def isolator_figures(
    network: AnyNetwork, *, band_hz: Band | None = None, frequency_hz: float | None = None
) -> Findings:
    """It should pass from port 1 to port 2. If it passes the other way, the figures are for that way."""
    sheet = Datasheet(network, "an isolator", (2,), band_hz, frequency_hz)
    sense = _sense(sheet, [(1, 2)], "an isolator")
    into, out = (2, 1) if sense == -1 else (1, 2)
    sheet.loss("isolation", "Isolation", entry(into, out), "at", "min")
    sheet.loss("insertion_loss", "Insertion loss", entry(out, into), "at", "max")
    sheet.match("at", "min")
    note = f"It passes from port {into} to port {out}." if sense else "It passes much the same both ways."
    sheet.fact("direction", sense, "", "Direction: 1 forwards, −1 backwards", note)
    if sense == -1:
        sheet.warn(
            "The isolator is connected backwards: it passes from port 2 to port 1. The figures are for that way."
        )
    return sheet.findings()


def circulator_figures(
    network: AnyNetwork,
    *,
    band_hz: Band | None = None,
    frequency_hz: float | None = None,
    rotation: Rotation = "forward",
) -> Findings:
    """The figures follow the sense in which it turns. `rotation` is the one expected: forward is 1 → 2 → 3."""
    sheet = Datasheet(network, "a circulator", (3, 4), band_hz, frequency_hz)
    ports, expected = list(range(1, sheet.network.ports + 1)), 1 if rotation == "forward" else -1
    sense = _sense(sheet, list(zip(ports, [*ports[1:], 1], strict=True)), "a circulator")
    order = [1, *ports[1:][:: sense or expected], 1]
    paths = list(pairwise(order))
    passing, blocked = [entry(out, into) for into, out in paths], [entry(into, out) for into, out in paths]
    across = [(into, out) for into in ports for out in ports if abs(into - out) == 2 and len(ports) == 4]
    blocked += [entry(out, into) for into, out in across]
    sheet.loss("isolation", "Isolation of the worst path", _pick(blocked, 1), "at", "min")
    sheet.loss("insertion_loss", "Insertion loss of the worst path", _pick(passing, -1), "at", "max")
    for into, out in paths:
        sheet.loss(f"insertion_loss_{out}{into}", f"Insertion loss, {into} → {out}", entry(out, into), "at", "max")
    for into, out in [*(path[::-1] for path in paths), *across]:
        sheet.loss(f"isolation_{out}{into}", f"Isolation, {into} → {out}", entry(out, into), "at", "min")
    sheet.match("at", "min")
    turn = " → ".join(map(str, order))
    note = f"It passes {turn}." if sense else "It passes in neither sense."
    sheet.fact("rotation", sense, "", "Sense of rotation: 1 forward, −1 reverse", note)
    if sense == -expected:
        sheet.warn(f"The circulator is connected backwards: it passes {turn}. The figures are for that sense.")
    return sheet.findings()


def hybrid_figures(
    network: AnyNetwork,
    *,
    band_hz: Band | None = None,
    frequency_hz: float | None = None,
    kind: HybridKind | None = None,
    outputs: Sequence[int] | None = None,
    waveguide: bool = False,
) -> Findings:
    """The outputs are by default the two that port 1 feeds, or a magic T's collinear arms, 1 and 2.

    The kind is recognised unless it is stated. In `waveguide`, a 180° hybrid that isolates 1 from 2 is a magic T.
    """
    counts = (3, 4) if kind is None else (3,) if kind == "splitter" else (4,)
    sheet = Datasheet(network, f"a {_HYBRIDS[kind] if kind else 'hybrid'}", counts, band_hz, frequency_hz)
    ports, power = range(1, sheet.network.ports + 1), sheet.mean_power()
    if outputs is not None and not len(outputs) == len(set(outputs) & set(ports)) == 2:
        raise InputError(f"outputs must be two different ports from 1 to {len(ports)}, not {tuple(outputs)}")
    fed = sorted(int(port) for port in np.argsort(power[1:, 0])[-2:] + 2)
    a, b = outputs or ((1, 2) if kind == "magic-tee" else fed)
    s = sheet.network.s[np.abs(sheet.grid.f - sheet.frequency_hz).argmin()]

    def lead(port: int) -> complex:
        return complex(np.exp(1j * np.angle(s[a - 1, port - 1] * np.conj(s[b - 1, port - 1]))))

    leads = np.array([lead(port) for port in ports if port not in (a, b)])
    seen: HybridKind = "90" if np.abs(leads.imag).sum() > np.abs(leads.real).sum() else "180"
    if kind in ("90", "180", "magic-tee") and (kind == "90") != (seen == "90"):
        sheet.warn(f"It is stated to be a {_HYBRIDS[kind]}, but its phases are those of a {_HYBRIDS[seen]}.")
    if kind is None and outputs is None and waveguide and seen == "180" and fed == [3, 4]:
        kind, a, b = "magic-tee", 1, 2
    kind = kind or ("splitter" if len(ports) == 3 else seen)
    inputs = [port for port in ports if port not in (a, b)]
    if kind in ("180", "magic-tee"):
        inputs.sort(key=lambda port: -lead(port).real)
        roles = [("", "sum port", 0), ("difference_", "difference port", 180)]
    elif kind == "90":
        ahead = 90 if lead(inputs[0]).imag > 0 else -90
        roles = [("", "port", ahead), ("second_", "port", -ahead)]
    else:
        roles = [("", "port", 90 * round(float(np.angle(leads[0], deg=True)) / 90))]

    for port, (prefix, role, nominal) in zip(inputs, roles, strict=True):
        _split(sheet, prefix, f"from {role} {port}", port, (a, b), nominal)
        if max(power[a - 1, port - 1], power[b - 1, port - 1]) > 10 * min(
            power[a - 1, port - 1], power[b - 1, port - 1]
        ):
            sheet.warn(f"Port {port} does not divide its power between ports {a} and {b}. Check the outputs and band.")
    if len(inputs) == 2:
        sheet.loss("isolation", f"Isolation of inputs {inputs[0]} and {inputs[1]}", entry(*inputs[::-1]), "at", "min")
    name = "output_isolation" if len(inputs) == 2 else "isolation"
    sheet.loss(name, f"Isolation of outputs {a} and {b}", entry(b, a), "at", "min")
    sheet.match("at", "min")
    note = f"A {_HYBRIDS[kind]}: the phase of output {a} against {b}, from port {inputs[0]}."
    sheet.fact("nominal_phase", roles[0][2], "deg", "Nominal phase difference", note)
    return sheet.findings()


def _split(sheet: Datasheet, prefix: str, words: str, port: int, outputs: tuple[int, int], nominal_deg: float) -> None:
    """Add how one input's power divides between the outputs."""
    waves = [entry(output, port) for output in outputs]
    ratio, turn = _ratio(*waves), np.exp(-1j * np.radians(nominal_deg))

    def phase(s: Complex) -> Real:
        return np.asarray(np.angle(ratio(s) * turn, deg=True))

    sheet.balance(f"{prefix}amplitude_balance", f"Amplitude balance {words}", "dB", lambda s: decibels(ratio(s)), waves)
    sheet.balance(f"{prefix}phase_balance", f"Phase balance {words}", "deg", phase, waves)
    sheet.loss(f"{prefix}excess_loss", f"Excess loss {words}", _together(*waves), "at", "max")
    for output, wave in zip(outputs, waves, strict=True):
        sheet.loss(f"insertion_loss_{output}{port}", f"Insertion loss, {port} → {output}", wave, "at")


def _sense(sheet: Datasheet, paths: list[tuple[int, int]], device: str) -> int | None:
    """Return 1 if every path passes much better forwards, and −1 if backwards."""
    power = sheet.mean_power()
    for sense in (1, -1):
        ends = [path[::sense] for path in paths]
        if all(power[out - 1, into - 1] > _DISTINCT * power[into - 1, out - 1] for into, out in ends):
            return sense
    sheet.warn(f"The device does not act as {device}: it does not pass 3 dB more one way. Check the ports and band.")
    return None


def _ratio(above: Wave, below: Wave) -> Wave:
    return lambda s: above(s) / np.where(below(s) == 0, 1e-15, below(s))


def _together(first: Wave, second: Wave) -> Wave:
    """Return a wave with the power of both."""
    return lambda s: np.hypot(np.abs(first(s)), np.abs(second(s))).astype(np.complex128)


def _pick(waves: Sequence[Wave], sign: int) -> Wave:
    """Return the strongest wave at each frequency, or with `sign` −1 the weakest."""

    def picked(s: Complex) -> Complex:
        each = np.array([wave(s) for wave in waves])
        return np.asarray(each[(sign * np.abs(each)).argmax(axis=0), np.arange(len(s))])

    return picked
