"""The one way in which users' settings are checked: bench files, kits, simulated benches and parameters."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from labkit.errors import InputError, choices
from labkit.units import Unit

_MOST_FAULTS = 8


class Schema(BaseModel):
    """A frozen record that refuses unknown keys. A docstring under a field describes it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


_S = TypeVar("_S", bound=BaseModel)


def validate(schema: type[_S], data: object, where: str) -> _S:
    """Return `data` as a `schema`, or raise an InputError that starts with `where` and names each key at fault."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        faults = [_describe(schema, fault) for fault in error.errors()[:_MOST_FAULTS]]
    raise InputError(f"{where}: {faults[0]}" if len(faults) == 1 else "\n  ".join([f"{where}:", *faults]))


def _describe(schema: type[BaseModel], fault: ErrorDetails) -> str:
    place = fault["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key!r}. {choices(str(place[-1]), _keys_at(schema, place[:-1]))}"
    if fault["type"] == "missing":
        return f"{key!r} is missing"
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] in ("model_type", "dict_type"):
        cause = f"should be a table of keys and values, not {fault['input']!r:.60}"
    else:
        cause = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"
    return f"{key}: {cause}" if key else cause


def _keys_at(schema: type[BaseModel], place: Sequence[int | str]) -> list[str]:
    for part in place:
        if field := schema.model_fields.get(str(part)):
            schema = next(schemas_in(field.annotation), schema)
    return [field.alias or name for name, field in schema.model_fields.items()]


def schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from schemas_in(argument)


def unit_of(field: FieldInfo) -> str | None:
    """Return the unit of a field that is a quantity, or optionally one."""
    marks = [*field.metadata, *(mark for option in get_args(field.annotation) for mark in get_args(option))]
    return next((mark.symbol for mark in marks if isinstance(mark, Unit)), None)


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` with `changes` laid over it at every depth. A null removes a key."""
    merged = dict(base)
    for key, value in changes.items():
        if value is None and key in merged:
            del merged[key]
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = merge(merged[key], value)
        else:
            merged[key] = value
    return merged
