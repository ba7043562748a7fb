"""Parts that a file defines: a user's Touchstone file, and the standards of a calibration kit."""

from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from labkit import formats
from labkit.errors import InputError
from labkit.sim.parts.kind import Kind
from labkit.sim.world import Complexes, Reals
from labkit.theory import networks, standards
from labkit.units import Metres, Ohms

if TYPE_CHECKING:
    from labkit.analysis.calibration.kit import Kit

_LIGHT_M_PER_S = 299_792_458.0


class Touchstone(Kind, type="touchstone"):
    """A network from a file, referred to 50 Ω. Outside the file's band, whatever passes through it reads as NaN."""

    file: str = Field(min_length=1)
    """Its path, from the folder of the YAML that names it."""

    @cached_property
    def _table(self) -> tuple[Reals, Complexes]:
        network = formats.read_network(self.site.folder / self.file)
        if not len(network.f) or np.any(np.diff(network.f) <= 0):
            raise InputError(f"{self.file}: the frequencies must ascend, with none given twice")
        if np.any(network.z0 != 50):
            network.renormalize(50)
        return np.asarray(network.f, dtype=np.float64), np.asarray(network.s, dtype=np.complex128)

    def prepare(self) -> int:
        return int(self._table[1].shape[1])

    def s(self, f: Reals) -> Complexes:
        return networks.interpolate(f, *self._table)


class Standard(Kind, type="standard"):
    """A calibration standard. It differs from its definition by errors drawn, once per seed, from the kit's terms."""

    name: str
    """Its name in the kit."""
    kit: str | None = None
    """A built-in kit or a kit file; by default the bench's."""
    wrong: str | None = None
    """A fault: the standard that is picked up in its place. In place of a thru, a one-port ends both cables."""
    loose: bool = False
    """A fault: its first connector is not tightened, which leaves `gap` and `contact` in front of it."""
    gap: Metres = Field(default=0.5e-3, ge=0, le=0.01)
    """A length of air line, or of the kit's guide, of twice the impedance."""
    contact: Ohms = Field(default=2.0, ge=0)
    """In series."""

    @cached_property
    def _kit(self) -> "Kit":
        if (kit := self.kit or self.site.kit) is None:
            raise InputError("a standard needs a 'kit', here or under 'bench'")
        return _built_in_kit(kit) or formats.load_kit(kit, self.site.folder)

    @cached_property
    def deviations(self) -> dict[str, float]:
        """The true errors. They go with the kit's standard, so every part that names it is the same piece of metal."""
        world, name = self.site.world, (self.wrong or self.name).lower()
        terms = (self._kit.terms(name) or ()) if world.noise else ()
        keys = {term: f"{world.seed}/{self._kit.name}/{name}/{term.name}".encode() for term in terms}
        return {term.name: term.draw(np.random.default_rng(list(key))) for term, key in keys.items()}

    def prepare(self) -> int:
        ports = self._kit.standard(self.name).ports
        if self.wrong and self._kit.standard(self.wrong).kind == "thru" and ports == 1:
            raise InputError(f"wrong: {self.wrong!r} has two ports, and cannot stand in for {self.name!r}")
        return ports

    def s(self, f: Reals) -> Complexes:
        s = self._kit.model(self.wrong or self.name, f, self.deviations, 50.0)
        if s.ndim == 1:
            s = s[:, None, None] * np.eye(self.prepare())
        if self.loose:
            gap = standards.Offset(self.gap / _LIGHT_M_PER_S, impedance_ohm=100.0, cutoff_hz=self._kit.cutoff or 0.0)
            series = np.array([[[self.contact, 100.0], [100.0, self.contact]]]) / (self.contact + 100 + 0j)
            s = _behind(standards.offset_thru(f, gap), _behind(series, s))
        return s


def _behind(front: Complexes, s: Complexes) -> Complexes:
    """Return `s` with a two-port in front of its first port."""
    loop = 1 - front[:, 1, 1] * s[:, 0, 0]
    joined = s + s[:, :, :1] * s[:, :1, :] * (front[:, 1, 1] / loop)[:, None, None]
    joined[:, 0, :] *= front[:, 0, 1, None]
    joined[:, :, 0] *= front[:, 1, 0, None]
    joined[:, 0, 0] += front[:, 0, 0]
    return np.asarray(joined)


def standard_names(kit: str, folder: Path) -> list[str]:
    """Return the names of a kit's standards."""
    return list((_built_in_kit(kit) or formats.load_kit(kit, folder)).standards)


@lru_cache(maxsize=64)
def _built_in_kit(name: str) -> "Kit | None":
    return formats.load_kit(name) if name.lower() in map(str.lower, formats.built_in_kits()) else None
