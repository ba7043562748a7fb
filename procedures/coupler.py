"""A directional coupler's datasheet."""

from pydantic import Field

from labkit.analysis.network.datasheet_junctions import coupler_figures

from ._vna.datasheet import MATCH, DeviceParameters, Panel, device_test


class Parameters(DeviceParameters):
    device_ports: int = Field(default=4, ge=3, le=4)
    """4, or 3 if the isolated port is terminated inside. They are input, through, coupled and isolated."""


procedure = device_test(
    "coupler",
    "Directional coupler",
    "Measure a directional coupler's coupling, flatness, directivity, loss and match.",
    Parameters,
    part="coupler",
    ports=lambda plan: plan.device_ports,
    numbering="Number the coupler's ports: 1 is the input, 2 through, 3 coupled and 4, if it has one, isolated.",
    figures=lambda plan, run: coupler_figures,
    panels=[
        Panel("Coupling", "coupling"),
        Panel("Directivity", "directivity", "Directivity"),
        Panel("Loss", "insertion_loss|excess_loss"),
        MATCH,
    ],
)
