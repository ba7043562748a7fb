"""Going on past a setting that is out of an instrument's range, so that one dry run finds them all."""

import math
from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any

from labkit.errors import InputError
from labkit.instruments import Instrument

_CALLS = ("configure", "_target_deg")
_MOST_REFUSALS = 20


def go_past_refusals(instrument: Instrument[Any], refused: Callable[[str, str], None]) -> None:
    """Have set-ups and moves try again with the nearest value in range, after telling `refused` the key and why."""
    check = instrument._check_range

    def check_range(key: str, value: Any, limits: tuple[float, float], **options: bool) -> None:
        try:
            check(key, value, limits, **options)
        except InputError as error:
            if isinstance(value, int | float) and math.isfinite(value):
                error.nearest = key, value, min(max(value, limits[0]), limits[1])  # type: ignore[attr-defined]
            raise

    def patient(call: Callable[..., Any]) -> Callable[..., Any]:
        def retried(*arguments: Any, **options: Any) -> Any:
            for _ in range(_MOST_REFUSALS):
                try:
                    return call(*arguments, **options)
                except InputError as error:
                    nearest = getattr(error, "nearest", None)
                    if not (nearest and arguments) or (first := _with(arguments[0], *nearest)) == arguments[0]:
                        raise
                    refused(nearest[0], str(error))
                    arguments = (first, *arguments[1:])
            return call(*arguments, **options)

        return retried

    vars(instrument)["_check_range"] = check_range
    vars(instrument).update({name: patient(getattr(instrument, name)) for name in _CALLS if hasattr(instrument, name)})


def _with(settings: Any, key: str, old: float, new: float) -> Any:
    """Return settings, or a bare number, with the value at a dotted key changed."""
    if not is_dataclass(settings) or isinstance(settings, type):
        return new if settings == old else settings
    field, _, rest = key.partition(".")
    if not hasattr(settings, field):
        return settings
    return replace(settings, **{field: _with(getattr(settings, field), rest, old, new)})
