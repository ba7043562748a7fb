"""The datasheets of an isolator and a circulator."""

from functools import partial

from pydantic import Field

from labkit.analysis.network.datasheet_junctions import Rotation, circulator_figures, isolator_figures

from ._vna.datasheet import MATCH, DeviceParameters, Panel, device_test


class CirculatorParameters(DeviceParameters):
    device_ports: int = Field(default=3, ge=3, le=4)
    """3 or 4."""
    rotation: Rotation = "forward"
    """The sense expected: forward is 1 → 2 → 3, and reverse 1 → 3 → 2."""


procedure = device_test(
    "isolator",
    "Isolator",
    "Measure an isolator's loss, isolation and match.",
    DeviceParameters,
    part="isolator",
    ports=lambda plan: 2,
    figures=lambda plan, run: isolator_figures,
    panels=[Panel("Isolation", "isolation"), Panel("Insertion loss", "insertion_loss"), MATCH],
)

circulator = device_test(
    "circulator",
    "Circulator",
    "Measure a circulator's loss, isolation, match and sense of rotation.",
    CirculatorParameters,
    part="circulator",
    ports=lambda plan: plan.device_ports,
    figures=lambda plan, run: partial(circulator_figures, rotation=plan.rotation),
    panels=[
        Panel("Isolation", r"isolation_\d\d", marks="isolation(_min)?"),
        Panel("Insertion loss", r"insertion_loss_\d\d", marks="insertion_loss(_max)?"),
        MATCH,
    ],
)
