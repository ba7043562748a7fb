"""What the spectrum of a pulse train says of its pulses."""

from typing import Literal

from pydantic import Field

from labkit.analysis import paths
from labkit.analysis.budget import Budget
from labkit.analysis.signal.pulse_spectrum import Lobe, PulseSpectrum
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.results import Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Seconds, format_quantity

from ._signal.pulse_traces import pulse_figures, spectrum_plots, take_pulse_spectrum

_NOMINAL_WARNING = 0.2
_EDGES = {
    "rectangular": "Rectangular: its edges take under a tenth of its width.",
    "trapezoidal": "Trapezoidal: slow edges lower the sidelobes.",
    "triangular": "Triangular: its edges take all of its width.",
    "chirped": "Chirped: incidental FM fills the nulls and raises the sidelobes.",
}


class Parameters(Schema):
    frequency: Hertz | None = Field(default=None, gt=0)
    """The carrier, to within 5 %; by default the bench file's device.frequency, or else the whole band is searched."""
    mode: Literal["auto", "line", "pulse"] = "auto"
    """A filter narrower than the PRF (line) or wider (pulse). By default pulse, where the duty cycle allows it."""
    longest_period: Seconds = Field(default=0.1, ge=1e-5, le=0.5)
    """The longest time between pulses to allow for."""


def needs(plan: Parameters, setup: Setup) -> list[str]:
    if setup.device.driven_by and not (plan.frequency or setup.device.frequency):
        raise InputError("the source needs a frequency: state device.frequency in the bench file, or give `frequency`")
    return ["analyzer", *setup.device.driven_by]


def acquire(plan: Parameters, session: Session) -> None:
    frequency_hz = plan.frequency or session.setup.device.frequency
    if frequency_hz:
        paths.check_band(session.setup, "analyzer", frequency_hz)
    with session.device_on(frequency_hz):
        take_pulse_spectrum(session, frequency_hz, plan.mode, plan.longest_period)


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    budget = Budget()
    warnings: list[str] = []
    figures = pulse_figures(budget, setup, run, warnings)
    spectrum = figures.spectrum
    for name, measured in (("pulse_width", figures.width.x), ("pulse_period", 1 / figures.prf.x)):
        if (nominal := getattr(setup.device, name)) and abs(measured / nominal - 1) > _NOMINAL_WARNING:
            warnings.append(
                f"The spectrum gives {format_quantity(measured, 's', 4)}, "
                f"but device.{name} is {format_quantity(nominal, 's')}."
            )
    source = "From the spacing of the lines." if spectrum.mode == "line" else "From the pulses in zero span."
    filter_ = f"In {spectrum.mode} mode, with an RBW of {format_quantity(spectrum.sweep.rbw_hz, 'Hz')}."
    port = "" if setup.paths.get("analyzer") else "With no paths.analyzer, the analyser is taken to be on the port."
    results = {
        "pulse_width": budget.result(figures.width, "s", "Pulse width at half voltage", _in_words(spectrum)),
        "prf": budget.result(figures.prf, "Hz", "Pulse repetition frequency", source),
        "carrier": budget.result(figures.carrier, "Hz", "Carrier frequency"),
        "duty_cycle": budget.result(figures.width * figures.prf, "", "Duty cycle"),
        **_lobes(budget, setup, spectrum),
        **_edge_and_chirp(budget, spectrum),
        "desensitisation": budget.result(figures.desensitisation_db, "dB", "Spectrum's top over the pulse's", filter_),
        "peak_power": budget.result(figures.peak_power, "W", "Peak power at the device's port", port),
        "average_power": budget.result(figures.average_power, "W", "Average power at the device's port", port),
    }
    return Findings(results, warnings=warnings)


def _in_words(spectrum: PulseSpectrum) -> str:
    faults = spectrum.faults()
    words = _EDGES[spectrum.kind] + (f" It {' and '.join(faults)}." if faults else "")
    if faults and spectrum.chirped:
        words += " A lopsided pulse with FM has unequal sidelobes."
    return words


def _lobes(budget: Budget, setup: Setup, spectrum: PulseSpectrum) -> dict[str, Result]:
    names = {
        "null_spacing": ("Hz", "Main lobe, from null to null"),
        "null_depth": ("dB", "Shallower first null, below its sidelobe"),
        "sidelobe_level": ("dB", "Higher first sidelobe"),
        "sidelobe_asymmetry": ("dB", "Upper first sidelobe over the lower"),
    }
    lower, upper = spectrum.lobe(-1), spectrum.lobe(1)
    if lower is None or upper is None:
        why = "FM has filled the nulls." if spectrum.chirped else "No sidelobe stands clear on one side or both."
        return {name: Result(None, unit, description=words, note=why) for name, (unit, words) in names.items()}
    low, high = (
        budget.normal(f"noise on the {side} sidelobe", lobe.level_db, lobe.u_db)
        for side, lobe in (("lower", lower), ("upper", upper))
    )
    scale = budget.rectangular("analyser's scale", 0.0, setup.analyzer.scale_tolerance)
    apart = (upper.null_hz - lower.null_hz) * spectrum.width.x / spectrum.width
    known = "A rectangle's is -13.3 dB, and a triangle's -26.5 dB."
    return {
        "null_spacing": budget.result(apart, *names["null_spacing"]),
        "null_depth": _depth(lower, upper, names["null_depth"][1]),
        "sidelobe_level": budget.result((high if high.x > low.x else low) + scale, *names["sidelobe_level"], known),
        "sidelobe_asymmetry": budget.result(high - low, *names["sidelobe_asymmetry"]),
    }


def _depth(lower: Lobe, upper: Lobe, description: str) -> Result:
    depth_db = min(lobe.level_db - lobe.null_db for lobe in (lower, upper))
    return Result(depth_db, "dB", description=description, note="At least this: a null is followed down to the noise.")


def _edge_and_chirp(budget: Budget, spectrum: PulseSpectrum) -> dict[str, Result]:
    edge = budget.result(spectrum.edge, "s", "Rise and fall time, 10 to 90 %")
    if (value := edge.value or 0.0) < (spread := edge.U95 or 0.0):
        note = f"Under {format_quantity(value + spread, 's', 2)}, which is too fast for this span to show."
        edge = Result(None, "s", description=edge.description, note=note)
    description = "Change of frequency across the pulse"
    if spectrum.chirped:
        chirp = budget.result(spectrum.chirp, "Hz", description, "The spectrum does not show whether up or down.")
    else:
        chirp = Result(None, "Hz", description=description, note="The spectrum is explained without any.")
    return {"edge_time": edge, "incidental_fm": chirp}


procedure = Procedure(
    name="pulse-spectrum",
    summary="Width, PRF, edges and incidental FM of pulses, from their spectrum",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=spectrum_plots,
)
