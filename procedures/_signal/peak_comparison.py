"""Each method's peak power as a result, and the differences between methods."""

from itertools import combinations

from labkit.analysis.budget import Budget, Uncertain
from labkit.bench import Setup
from labkit.results import Result

METHODS = {"duty-cycle": "by the duty cycle", "substitution": "by substitution", "spectrum": "from the spectrum"}
# One difference in twenty lies outside its own U95, and there are three. Sound methods seldom pass this multiple of it.
_DISAGREE = 1.3


def peak_result(budget: Budget, setup: Setup, method: str, peak: Uncertain, description: str) -> Result:
    name, what = {"duty-cycle": ("power-meter", "mount"), "substitution": ("scope", "detector")}.get(
        method, ("analyzer", "analyser")
    )
    note = "" if setup.paths.get(name) else f"With no paths.{name}, the {what} is taken to be on the port."
    return budget.result(peak, "W", f"{description}, {METHODS[method]}", note)


def compared(
    budget: Budget, setup: Setup, peaks: dict[str, Uncertain], absent: dict[str, str], warnings: list[str]
) -> dict[str, Result]:
    """Return each method's result, and each pair's difference, in which the inputs that they share cancel."""
    from GTC import log10

    results = {}
    for method, how in METHODS.items():
        name = f"peak_power_{method.replace('-', '_')}"
        if method in peaks:
            results[name] = peak_result(budget, setup, method, peaks[method], "Pulse-top power")
        else:
            results[name] = Result(None, "W", description=f"Pulse-top power, {how}", note=f"Absent: {absent[method]}")
            warnings.append(f"There is no result {how}: {absent[method]}")
    for first, second in combinations(peaks, 2):
        description = f"The result {METHODS[second]}, less that {METHODS[first]}"
        difference = budget.result(10 * log10(peaks[second] / peaks[first]), "dB", description)
        results[f"{second}_less_{first}".replace("-", "_")] = difference
        if abs(difference.value or 0.0) > _DISAGREE * (difference.U95 or 0.0):
            unstated = any(line.u is None for line in difference.budget)
            warnings.append(
                f"The methods disagree: the result {METHODS[second]} differs from that {METHODS[first]} by "
                f"{difference}. Check the paths' losses and the mount's calibration factor"
                + (", and state the inputs that are not evaluated." if unstated else ".")
            )
    return results
