"""Parts that a file defines: a user's Touchstone file, and the standards of a calibration kit."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from labkit import formats
from labkit.errors import InputError
from labkit.sim.parts.kind import Kind
from labkit.sim.world import Complexes, Reals
from labkit.theory import networks

if TYPE_CHECKING:
    from labkit.analysis.kit import Kit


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
    """A calibration standard, exactly as its kit defines it."""

    name: str
    """Its name in the kit."""
    kit: str | None = None
    """A built-in kit or a kit file; by default the bench's."""

    @cached_property
    def _kit(self) -> "Kit":
        if (kit := self.kit or self.site.kit) is None:
            raise InputError("a standard needs a 'kit', here or under 'bench'")
        return _built_in_kit(kit) or formats.load_kit(kit, self.site.folder)

    def prepare(self) -> int:
        return 2 if self._kit.standard(self.name).kind == "thru" else 1

    def s(self, f: Reals) -> Complexes:
        standard = self._kit.standard(self.name)
        at_home = {"impedance": standard.impedance or self._kit.impedance}
        if standard.kind == "load" and standard.resistance is None:
            at_home["resistance"] = self._kit.impedance
        s = standard.model_copy(update=at_home).definition(f, 50.0)
        return s if s.ndim == 3 else s[:, None, None]


@lru_cache(maxsize=64)
def _built_in_kit(name: str) -> "Kit | None":
    return formats.load_kit(name) if name.lower() in map(str.lower, formats.built_in_kits()) else None
