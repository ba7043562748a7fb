"""A profile: one model's identity, dialect, limits and noise, as read from YAML."""

import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from labkit.errors import InputError, choices
from labkit.formats import read_yaml
from labkit.schema import Schema, merge, validate
from labkit.sim.scpi.faults import Fault
from labkit.units import parse_quantity

OutOfRange = Literal["refuse", "clamp", "clamp-and-report"]
Refusal = Literal["too_long", "unknown", "invalid", "too_high", "too_low", "empty_slot", "missing_device"]
_MOST_ANCESTORS = 8
_SUFFIXES = (".yaml", ".yml")


class Parameter(Schema):
    """What a command accepts in one place. Numbers may be written with their unit ("10 MHz")."""

    type: Literal["real", "integer", "boolean", "keyword", "string", "text", "block", "channels"] = "real"
    """`text` is a string with or without quotes; `channels` is a list such as (@1,2)."""
    unit: str = ""
    min: float | None = None
    max: float | None = None
    step: float | None = Field(default=None, gt=0)
    """Round to multiples of this."""
    values: tuple[float, ...] = ()
    """Round to one of these."""
    series: tuple[float, ...] = ()
    """Round to one of these times a power of ten."""
    rounding: Literal["nearest", "up", "down"] = "nearest"
    keywords: dict[str, Any] = Field(default_factory=dict)
    """Spellings ("LINear", "REAL,64") and the value that each stands for. In a plain list each stands for its short
    form. A query answers with the first that fits. On a number or a boolean they are accepted as well."""
    out_of_range: OutOfRange | None = None
    optional: bool = False
    preset: Any = None
    """The value after a reset, which DEF stands for; "min" and "max" name the limits."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, data: Any) -> Any:
        if isinstance(data, str):
            return {"type": data}
        if not isinstance(data, dict):
            return data
        data, unit = dict(data), str(data.get("unit", ""))
        if isinstance(data.get("keywords"), list):
            data["keywords"] = {str(word): short_form(str(word)) for word in data["keywords"]}
        if isinstance(data.get("keywords"), dict):
            data["keywords"] = {str(word): value for word, value in data["keywords"].items() if value is not None}
            data.setdefault("type", "keyword")
        if isinstance(data.get("preset"), bool):
            data.setdefault("type", "boolean")
        for key in ("min", "max", "step"):
            if data.get(key) is not None:
                data[key] = parse_quantity(data[key], unit)
        if isinstance(data.get("values"), list):
            data["values"] = sorted(parse_quantity(value, unit) for value in data["values"])
        preset, kind = data.get("preset"), data.get("type", "real")
        named = list(data["keywords"].values()) if isinstance(data.get("keywords"), dict) else []
        if kind in ("real", "integer") and preset is not None and preset not in named:
            number = parse_quantity(data.get(preset) if preset in ("min", "max") else preset, unit)
            data["preset"] = round(number) if kind == "integer" else number
        if kind == "keyword" and preset is not None and preset not in named:
            raise ValueError(f"the preset {preset!r} is not a keyword's value. {choices(str(preset), map(str, named))}")
        return data


class Setting(Parameter):
    """A value that the instrument keeps, one for each combination of its header's named suffixes."""

    header: tuple[str, ...] = ()
    """One header or several. With none, this model has the setting fixed at its preset."""
    access: Literal["both", "query", "set"] = "both"
    persistent: bool = False
    """Whether it survives a reset."""
    also: dict[str, Any] = Field(default_factory=dict)
    """Other settings that writing this one changes, such as {rbw_auto: false}."""
    replies: dict[Any, str] = Field(default_factory=dict)
    """The reply for a value, where it is not the usual one."""
    format: str | None = None
    """A Python format for the number in the reply, in place of the profile's."""

    @field_validator("header", mode="before")
    @classmethod
    def _listed(cls, header: Any) -> Any:
        return [header] if isinstance(header, str) else header


class Action(Schema):
    """A command or query that is not a setting. A bare name stands for `{do: name}`, and `{}` does nothing."""

    do: str | None = None
    """Calls the behaviour's `do_<name>`, with the arguments in order and the named suffixes as keywords."""
    args: tuple[Parameter, ...] | Literal["raw"] = ()
    """An optional one that is absent arrives as its preset, or None. With "raw", any tokens arrive as they are."""
    given: dict[str, Any] = Field(default_factory=dict)
    """Further keywords for the call."""
    sets: dict[str, Any] = Field(default_factory=dict)
    """Settings to change first."""
    reply: str | None = None
    """A fixed reply."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"do": data} if isinstance(data, str) else data


class Style(Schema):
    """How replies are written."""

    real: str = "+.11E"
    """A Python format."""
    exponent_digits: int = Field(default=3, ge=2, le=3)
    integer: str = "+d"
    quote: Literal['"', "'"] = '"'
    operation_complete: str = "1"
    block_digits: int = Field(default=0, ge=0, le=9)
    """The least number of digits in a block's length."""
    terminator: str = Field(default="\n", pattern=r"^[\x00-\x7f]*$")

    @model_validator(mode="after")
    def _formats_work(self) -> "Style":
        for key, form, number in (("real", self.real, 1.5), ("integer", self.integer, 1)):
            try:
                format(number, form).encode("ascii")
            except ValueError:
                raise ValueError(f"{key}: {form!r} is not a Python format for such a number") from None
        return self


class Summary(Schema):
    """A status register below the standard two."""

    header: str
    feeds: str = "questionable"
    bit: int = Field(ge=0, le=14)


class Line(Schema):
    """A language that is not SCPI: one command on each line, and errors as replies."""

    command: re.Pattern[str]
    """Matches a line in upper case, with the groups `address`, `header` and `numbers`."""
    address: str = ""
    """The slot, then one character for the device in it."""
    unaddressed: dict[str, str] = Field(default_factory=dict)
    """The chassis's own replies, to lines without an address."""
    acknowledge: str | None = None
    """The reply to a command that is not a query."""
    refusals: dict[Refusal, str] = Field(default_factory=dict)
    """The reply to each kind of fault. One that is left out gets none."""


class Profile(Schema):
    """One model of instrument. `extends: NAME` starts from another profile; a null then removes an entry.

    In a header, `[:NODE]` may be left out, `A|B` are alternatives, `<channel>` is a suffix named in `suffixes`, and
    `<1-2>` or `<1>` is a suffix that is checked and otherwise ignored. A query action's header ends in `?`.
    """

    behaviour: str = Field(pattern=r"^[a-z][a-z0-9_]*$")
    """The module of labkit.sim.instruments that does the work."""
    identity: str
    options: str = "0"
    """The reply to *OPT?."""
    style: Style = Style()
    line: Line | None = None
    """Present if the instrument does not speak SCPI."""
    out_of_range: OutOfRange = "refuse"
    suffixes: dict[str, tuple[int, int]] = Field(default_factory=dict)
    settings: dict[str, Setting] = Field(default_factory=dict)
    actions: dict[str, Action] = Field(default_factory=dict)
    errors: dict[str, tuple[int, str]] = Field(default_factory=dict)
    """The code and text of each error that the behaviour raises by name."""
    registers: dict[str, Summary] = Field(default_factory=dict)
    error_queue_length: int = Field(default=100, ge=2)
    errors_in_status_byte: bool = True
    largest_message_bytes: int = Field(default=8 << 20, gt=0)
    faults: tuple[Fault, ...] = Field(default=(), max_length=100)
    entry: dict[str, Any] = Field(default_factory=dict)
    """What a bench file must say of it besides its address, such as `driver` and `options`."""
    hostile: list[str] = Field(default_factory=list)
    """Messages that leave the instrument in the worst legal state that a previous user could, for testing drivers."""
    figures: dict[str, Any] = Field(default_factory=dict)
    """Noise and physics, checked by the behaviour's own schema."""


def short_form(mnemonic: str) -> str:
    """Return the part of a mnemonic that is not in lower case.

    >>> short_form("CHANnel1")
    'CHAN1'
    """
    return "".join(letter for letter in mnemonic if not letter.islower())


def load_profile(name: str, overrides: Mapping[str, Any] | None = None) -> Profile:
    """Return a built-in profile, or the one in a YAML file, with `overrides` merged into it at every depth."""
    if not overrides and not name.lower().endswith(_SUFFIXES):
        return _built_in(name)
    return validate(Profile, merge(_inherit(name, Path()), overrides or {}), f"instrument profile {name}")


@cache
def _built_in(name: str) -> Profile:
    return validate(Profile, _inherit(name, Path()), f"instrument profile {name}")


@cache
def _read_built_in(name: str) -> dict[str, Any]:
    folder = Path(str(files("labkit.sim_profiles"))) / "instruments"
    known = [path.stem for path in folder.glob("*.yaml")]
    if name not in known:
        raise InputError(f"unknown instrument profile {name!r}. {choices(name, known)}")
    return read_yaml(folder / f"{name}.yaml")


def _inherit(name: str, folder: Path, depth: int = 0) -> dict[str, Any]:
    if depth > _MOST_ANCESTORS:
        raise InputError(f"instrument profile {name}: 'extends' goes round in a circle, or over {depth - 1} deep")
    data = read_yaml(folder / name) if name.lower().endswith(_SUFFIXES) else _read_built_in(name)
    own = {key: value for key, value in data.items() if key != "extends"}
    if "extends" not in data:
        return own
    return merge(_inherit(str(data["extends"]), (folder / name).parent, depth + 1), own)
