"""What a sensor can measure, for meters that only give its model."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from pydantic import model_validator

from labkit.errors import InputError
from labkit.instruments import Limits, PowerMeter
from labkit.schema import Schema
from labkit.units import Dbm


class SensorOptions(Schema):
    range: tuple[Dbm, Dbm] | None = None
    """The sensor's least and greatest power, in place of the driver's figures."""

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if self.range and not -150 <= self.range[0] < self.range[1] <= 100:
            raise ValueError("range must give the lower power first, both within -150 to 100 dBm")
        return self


@dataclass(frozen=True)
class Sensor:
    range_dbm: Limits
    band_hz: Limits = (1e3, 999e9)
    pulse_limit_dbm: float = math.inf


def adopt_sensor(meter: PowerMeter, model: str, known: Mapping[str, Sensor]) -> None:
    """Give `meter` the limits of the first sensor in `known` whose pattern fits the whole of `model`."""
    sensor = next((sensor for pattern, sensor in known.items() if re.fullmatch(pattern, model, re.IGNORECASE)), None)
    if stated := meter.options.range:
        sensor = replace(sensor, range_dbm=stated) if sensor else Sensor(stated)
    if sensor is None:
        raise InputError(
            f"{meter.name}: the range of the sensor {model!r:.40} is not known. If one is plugged in, state it in the "
            'bench file, as in options.range = ["-30 dBm", "20 dBm"]'
        )
    low_w, high_w, pulse_w = (10 ** (dbm / 10 - 3) for dbm in (*sensor.range_dbm, sensor.pulse_limit_dbm))
    meter.power_limits_w, meter.pulse_limit_w, meter.frequency_range_hz = (low_w, high_w), pulse_w, sensor.band_hz
