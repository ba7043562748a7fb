"""Tells which parameters a procedure uses, by watching it read them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from labkit.archive import Run
from labkit.schema import Schema

_S = TypeVar("_S", bound=Schema)
_WHOLESALE = ("model_dump", "model_dump_json")
Tell = Callable[[Iterable[str]], None]


def watched(plan: _S, tell: Tell) -> _S:
    """Return parameters that `tell` the name of each one that is read."""
    schema = type(plan)
    names = frozenset(schema.model_fields)

    def read(self: _S, name: str) -> Any:
        if name in names or name in _WHOLESALE:
            tell([name] if name in names else names)
        return object.__getattribute__(self, name)

    def each(self: _S) -> Any:
        tell(names)
        return schema.__iter__(self)

    members = {"__getattribute__": read, "__iter__": each, "__module__": schema.__module__}
    members["model_config"] = {"use_attribute_docstrings": False}
    spy: type[_S] = type(schema.__name__, (schema,), members)
    return spy.model_construct(plan.model_fields_set, **dict(plan))


def watched_run(run: Run, tell: Tell) -> Run:
    """Return the run, with `parameters` that `tell` likewise."""

    class Parameters(dict[str, Any]):
        def __getitem__(self, name: str) -> Any:
            tell([name])
            return super().__getitem__(name)

        def get(self, name: str, default: Any = None) -> Any:
            tell([name])
            return super().get(name, default)

    class Watched(Run):
        @property
        def parameters(self) -> dict[str, Any]:
            return Parameters(self.meta["parameters"])

    return Watched(run.path)


def adjustable(schema: type[Schema]) -> set[str]:
    """Return what a schema and its bases list as `adjustable`: read by `acquire`, yet free to change afterwards."""
    return {name for base in schema.__mro__ for name in vars(base).get("adjustable", ())}
