"""The reference values of a check standard, from a kit, a Touchstone file or an earlier run."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.terms import SAME_FREQUENCY, describe_grid
from labkit.analysis.calibration.verification import Complex, Real, defined
from labkit.archive import load_run
from labkit.errors import InputError
from labkit.formats import read_network


@dataclass(frozen=True)
class Check:
    name: str
    frequencies_hz: Real
    s: Complex
    covariance: Real | None
    impedance_ohm: Real | None = None
    """At each frequency and port; None if it is the calibration's."""

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    @classmethod
    def of_kit(cls, kit: Kit, name: str | None, frequencies_hz: Real, ports: int) -> Self:
        """By default, the kit's check standard with the most ports that the calibration can measure."""
        fitting = [each for each in kit.checks() if kit.standard(each).ports <= ports]
        if not (name or fitting):
            raise InputError(
                f"kit {kit.name} has no check standard for {ports} port(s). Give --reference with the data of a known "
                f"device, or --standard with one of: {', '.join(kit.standards)}"
            )
        name = name.lower() if name else max(fitting, key=lambda each: kit.standard(each).ports)
        return cls(name, frequencies_hz, *defined(kit, name, frequencies_hz))

    @classmethod
    def of_file(cls, path: Path, simulated: bool) -> Self:
        if path.suffix.lower() != ".h5":
            network, covariance = read_network(path), None
        else:
            run = load_run(path)
            if run.simulated and not simulated:
                raise InputError(f"{path} is simulated, and cannot verify a real calibration")
            network, covariance = run.network(), run.arrays.get("s_covariance")
        if network.nports > 2:
            raise InputError(f"{path} has {network.nports} ports, but a check standard has one or two")
        if not np.isfinite(network.s).all():
            raise InputError(f"{path} holds values that are not numbers")
        return cls(path.name, network.f, network.s, covariance, network.z0.real)

    def referred_to(self, impedance_ohm: float, *, waveguide: bool) -> Self:
        """In waveguide an impedance is only a label. Renormalising loses a covariance, which is then not evaluated."""
        from skrf.network import renormalize_s

        if waveguide or self.impedance_ohm is None or np.allclose(self.impedance_ohm, impedance_ohm):
            return self
        s = renormalize_s(self.s, self.impedance_ohm, impedance_ohm)
        return replace(self, s=s, covariance=None, impedance_ohm=None)

    def on(self, frequencies_hz: Real, *, interpolate: bool) -> Self:
        """Return the values at those of a sweep's frequencies that it has, or with `interpolate` that it spans."""
        own = self.frequencies_hz
        nearest = np.rint(np.interp(frequencies_hz, own, np.arange(len(own)))).astype(np.intp)
        usable = shared = np.isclose(own[nearest], frequencies_hz, rtol=SAME_FREQUENCY, atol=0)
        if interpolate:
            usable = shared | ((frequencies_hz > own[0]) & (frequencies_hz < own[-1]))
        if not usable.any():
            cure = "Sweep within its band" if interpolate else "Sweep its frequencies, or give --interpolate"
            raise InputError(
                f"{self.name} has {describe_grid(own)}, and none of the sweep's {describe_grid(frequencies_hz)}. {cure}"
            )
        f, nearest = frequencies_hz[usable], nearest[usable]
        s = self.s[nearest]
        if not shared[usable].all():
            size, phase = (
                np.apply_along_axis(lambda trace: np.interp(f, own, trace), 0, part)
                for part in (np.abs(self.s), np.unwrap(np.angle(self.s), axis=0))
            )
            s = size * np.exp(1j * phase)
        return type(self)(self.name, f, s, None if self.covariance is None else self.covariance[nearest])
