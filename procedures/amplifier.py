"""An amplifier: its small-signal figures across the band, and its compression."""

from dataclasses import replace

import numpy as np

from labkit.analysis.levels import decibels
from labkit.analysis.network import amplifier
from labkit.analysis.network.extremes import Reals, at, extreme, noise_floor
from labkit.analysis.network.uncertain import UncertainS, scalar, trace, transform
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Array, Findings, Result, bounded
from labkit.run import Procedure
from labkit.units import format_quantity

from ._vna.drive import Parameters, acquire
from ._vna.network import corrected, needs_vna
from ._vna.spot import quoted_at, quoted_index, spot, worst_match
from ._vna.traces import frequency_axis, magnitude_plot, network_arrays, smith_plot

_NOTABLE_COMPRESSION_DB = 0.05


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    levels, pad = run.raw["level"] - (plan.cable_loss or 0.0), corrected(run, "pad") if plan.pad else None
    small = _amplifier_alone(corrected(run, "level_1"), pad)
    index = spot(plan, setup, small.frequencies_hz)
    where = format_quantity(small.frequencies_hz[index], "Hz")
    if abs(small.s[index, 1, 0]) <= noise_floor(small, 1, 0)[index]:
        raise MeasurementError(f"only noise passes at {where}. Check the amplifier's supply, and which way it faces")
    results, warnings = _small_signal(small, index, where)
    arrays = network_arrays(small) | quoted_at(small.frequencies_hz, index)
    arrays["mu"], arrays["mu_U95"] = (
        Array(values, "", ("frequency",), about)
        for values, about in zip(trace(amplifier.mu, small), ("Stability factor μ", "Its uncertainty"), strict=True)
    )
    if not plan.compression:
        return Findings(results, arrays, warnings)

    points, s21 = [], []
    for number in range(len(levels)):
        reading = corrected(run, f"level_{number + 1}")
        points.append(_amplifier_alone(at(reading, index), pad and at(pad, index)))
        s21.append((amplifier.without_pad(reading.s, pad.s) if pad else reading.s)[:, 1, 0])
    ending = run.meta["notes"]["ending"]
    large = amplifier.compression(levels, points, ending)
    large["saturated_power"] = amplifier.saturation(levels, points, ending)
    for name, result in large.items():
        note = f"At {where}."
        if result.unit == "dBm":
            result = amplifier.absolute(result, plan.level_uncertainty)
            note += " The cable's loss is not taken off." * (plan.cable_loss is None)
        results[name] = result if result.value is None else replace(result, note=f"{note} {result.note}".strip())
    start_db = amplifier.compressed_at_start_db(levels, decibels(s21)[:, index])
    for name in ("gain", "gain_min", "gain_max"):
        if results[name].value is not None:
            results[name] = amplifier.limited(results[name], "compression at the first level", abs(start_db))
    if start_db > _NOTABLE_COMPRESSION_DB:
        warnings.append(f"The gain is already falling at {plan.power:g} dBm, so it is no small signal. Lower --power.")
    if plan.cable_loss is None and any(large[name].value is not None for name in ("input_p1db", "saturated_power")):
        warnings.append(
            "Powers are too high by the loss between the VNA's source and the amplifier: give --cable-loss."
        )
    return Findings(results, arrays | _level_arrays(levels, np.array(s21), small), warnings)


def _amplifier_alone(reading: UncertainS, pad: UncertainS | None) -> UncertainS:
    return reading if pad is None else transform(amplifier.without_pad, reading, pad)


def _small_signal(network: UncertainS, index: int, where: str) -> tuple[dict[str, Result], list[str]]:
    gain, point, s = amplifier.gain_db, at(network, index), network.s
    about = "Small-signal gain"
    results = {
        "gain": scalar(lambda s: gain(s)[0], point, unit="dB", description=about, note=f"At {where}."),
        "gain_min": extreme("least", gain, network, unit="dB", description="Least gain"),
        "gain_max": extreme("greatest", gain, network, unit="dB", description="Greatest gain"),
        "flatness": extreme("spread", gain, network, unit="dB", description="Gain flatness, peak to peak"),
        **worst_match([network]),
        "isolation": extreme(
            "least", lambda s: -decibels(s[:, 0, 1]), network, unit="dB", description="Least reverse isolation"
        ),
        "stability_k": extreme("least", amplifier.rollett, network, unit="", description="Least stability factor K"),
        "stability_mu": extreme("least", amplifier.mu, network, unit="", description="Least stability factor μ"),
    }
    absent: dict[str, str] = {}
    if (abs(s[:, 1, 0]) <= noise_floor(network, 1, 0)).any():
        absent |= dict.fromkeys(("gain_min", "flatness"), "In part of the band S21 is lost in noise.")
    floor, worst = noise_floor(network, 0, 1), abs(s[:, 0, 1]).argmax()
    if abs(s[worst, 0, 1]) <= floor[worst]:
        least = -decibels((abs(s[:, 0, 1]) + 0.3 * floor).max())  # three standard deviations
        results |= bounded("isolation", results["isolation"], "least", float(least), "S12 is lost in noise.")
    if abs(s[worst := amplifier.rollett(s).argmin(), 0, 1]) <= floor[worst]:
        absent["stability_k"] = "K divides by S12, which is lost in noise. Judge by μ."
    results |= {
        name: Result(None, results[name].unit, None, results[name].description, absent[name]) for name in absent
    }

    warnings, least_mu = [], results["stability_mu"]
    if decibels(abs(s[:, 1, 0]).max()) < 0:
        warnings.append("It has no gain anywhere in the band. Check its supply, and which way it faces.")
    if least_mu.value is not None and least_mu.value - (least_mu.U95 or 0.0) <= 1:
        doubt = "is not" if least_mu.value + (least_mu.U95 or 0.0) < 1 else "may not be"
        warnings.append(f"It {doubt} unconditionally stable: μ falls to {least_mu}.")
    return results, warnings


def _level_arrays(levels: Reals, s21: amplifier.Complexes, small: UncertainS) -> dict[str, Array]:
    gains, phases = decibels(s21), np.unwrap(np.angle(s21 / s21[0], deg=True), period=360, axis=0)
    clear = abs(s21[0]) > 10 * noise_floor(small, 1, 0)  # or noise alone could pass for 1 dB of compression
    p1db = np.full(len(clear), np.nan)
    for index in np.flatnonzero(clear):
        if amplifier.starts_small(levels, gains[:, index]) and (found := amplifier.input_p1db(levels, gains[:, index])):
            p1db[index] = found[0] + gains[0, index] - 1
    return {
        "level": Array(levels, "dBm", ("level",), "Level at the amplifier's input"),
        "level_gain": Array(gains, "dB", ("level", "frequency"), "Gain at each level"),
        "level_phase": Array(phases, "deg", ("level", "frequency"), "Phase beyond that at the first level"),
        "band_p1db": Array(p1db, "dBm", ("frequency",), "Output at 1 dB of compression, where it is reached"),
    }


def _plots(run: Run) -> list[Plot]:
    arrays, f, band = run.arrays, run.arrays["frequency"], frequency_axis(run)
    stability = Curve("μ", f, arrays["mu"], U95=arrays["mu_U95"])
    small: list[Plot] = [
        magnitude_plot(run, "Match and reverse isolation", [(0, 0), (1, 1), (0, 1)]),
        smith_plot(run, [0, 1]),
        LinePlot("Stability", band, Axis("μ"), [stability], [Mark("Unconditionally stable above", y=1.0)]),
    ]
    plots: list[Plot] = [magnitude_plot(run, "Small-signal gain", [(1, 0)])]
    if "level" not in arrays or len(levels := arrays["level"]) < 2:
        return plots + small
    index, drive = quoted_index(run), Axis("Input", "dBm")
    where, gains = format_quantity(f[index], "Hz"), arrays["level_gain"][:, index]
    p1_in, p1_out, saturated = (run.results[name].value for name in ("input_p1db", "output_p1db", "saturated_power"))
    marks = [Mark("P1dB", p1_in, p1_out)] * (p1_in is not None) + [Mark("Saturated", y=saturated)] * (
        saturated is not None
    )
    curves = [Curve("Measured", levels, levels + gains), Curve("Linear", levels, levels + gains[0], faint=True)]
    phase = Curve("Phase", levels, arrays["level_phase"][:, index])
    plots += [
        LinePlot(f"Output at {where}", drive, Axis("Output", "dBm"), curves, marks),
        LinePlot(
            f"Gain at {where}",
            drive,
            Axis("Gain", "dB"),
            [Curve("Gain", levels, gains)],
            [Mark("1 dB down", y=gains[0] - 1)],
        ),
        LinePlot(f"AM-PM at {where}", drive, Axis("Phase change", "deg"), [phase]),
    ]
    if np.isfinite(p1db := arrays["band_p1db"]).any():
        plots.append(LinePlot("Output P1dB across the band", band, Axis("Output", "dBm"), [Curve("P1dB", f, p1db)]))
    return plots + small


procedure = Procedure(
    name="amplifier",
    title="Amplifier",
    summary="Measure an amplifier's gain, match, isolation and stability, then its P1dB, saturation and AM-PM.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=acquire,
    analyse=_analyse,
    plots=_plots,
)
