"""The datasheet of a 90° or 180° hybrid, a magic T or a two-way splitter."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from labkit.analysis.network.datasheet_junctions import HybridKind, hybrid_figures
from labkit.archive import Run
from labkit.results import Findings

from ._vna.datasheet import MATCH, DeviceParameters, Panel, device_test
from ._vna.network import kit_of


def _split(given: object) -> object:
    return re.split(r"[,\s]+", given.strip()) if isinstance(given, str) else given


class Parameters(DeviceParameters):
    kind: Annotated[HybridKind, BeforeValidator(str)] | None = None
    """90, 180, magic-tee, or splitter for a device of three ports. By default a four-port's kind is recognised."""
    outputs: Annotated[tuple[int, ...], BeforeValidator(_split)] | None = None
    """The two ports between which it divides, such as 2,3. By default those that port 1 feeds; 1,2 of a magic T."""

    @property
    def device_ports(self) -> int:
        return 3 if self.kind == "splitter" else 4

    @model_validator(mode="after")
    def _two_outputs(self) -> Self:
        ports = range(1, self.device_ports + 1)
        if self.outputs is not None and not len(self.outputs) == len(set(self.outputs) & set(ports)) == 2:
            raise ValueError(f"outputs must be two different ports from 1 to {len(ports)}")
        return self


def _figures(plan: Parameters, run: Run) -> Callable[..., Findings]:
    kit = kit_of(run)
    return partial(hybrid_figures, kind=plan.kind, outputs=plan.outputs, waveguide=bool(kit and kit.cutoff))


procedure = device_test(
    "hybrid",
    "Hybrid",
    "Measure the balance, isolation and excess loss of a hybrid, a magic T or a splitter.",
    Parameters,
    part="magic-tee",
    ports=lambda plan: plan.device_ports,
    figures=_figures,
    panels=[
        Panel("Division", r"insertion_loss_\d\d", marks="none"),
        Panel("Amplitude balance", r"\w*amplitude_balance", "Difference"),
        Panel("Phase balance", r"\w*phase_balance", "Difference from nominal"),
        Panel("Isolation", r"\w*isolation"),
        Panel("Excess loss", r"\w*excess_loss", "Loss"),
        MATCH,
    ],
)
