"""PyYAML's safe loader, made strict: no repeated key, bounded nesting and aliases, and YAML 1.2's plain values."""

import re
from typing import TYPE_CHECKING, Any

import yaml

from labkit.errors import InputError

if TYPE_CHECKING or not yaml.__with_libyaml__:
    from yaml import SafeLoader
else:
    from yaml import CSafeLoader as SafeLoader

_MOST_VALUES = 500_000
_TAG = "tag:yaml.org,2002:"
_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(_[0-9]+)*|0x[0-9a-fA-F]+",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}


class _Loader(SafeLoader):
    """A class of our own, so that the changes below reach no other user of PyYAML."""


def _construct_int(_: Any, node: Any) -> int:
    return int(node.value, 16 if node.value.startswith("0x") else 10)


_Loader.yaml_implicit_resolvers = {
    None: [(_TAG + name, re.compile(rf"(?:{pattern})\Z")) for name, pattern in _PLAIN_VALUES.items()]
}
_Loader.add_constructor(_TAG + "int", _construct_int)


def load(text: str, where: str, most_levels: int) -> object:
    """Return the one document in `text`, or raise an InputError that starts with `where` and gives the line."""
    try:
        _check(text, most_levels)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if error.problem_mark and "\t" in "".join(text.split("\n")[error.problem_mark.line :][:1]):
            cause += ". Indent with spaces, not tabs"
        elif error.problem_mark and "mapping values" in cause:
            cause += ". Quote text that holds a colon, indent keys alike, and start a title or remark with #"
        elif "cannot start any token" in cause:
            cause += ". Quote text that starts with `, @ or %, and delete any line of ```"
        elif "escape" in cause or "hexdecimal" in cause:
            cause += ". Put a Windows path in single quotes, or use forward slashes"
        raise InputError(f"{where}{line}: {cause}") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # the last three: a value unlike its tag
        raise InputError(f"{where} is not valid YAML: {str(error).splitlines()[0]:.200}") from None


class _Branch:
    """A list or mapping, measured as if its aliases were written out."""

    def __init__(self, anchor: str | None = None, *, mapping: bool = False, levels: int = 1) -> None:
        self.anchor, self.mapping, self.levels = anchor, mapping, levels
        self.values, self.children = 1, 0
        self.keys: set[str] = set()


def _check(text: str, most_levels: int) -> None:
    """Walk the parser's events, which takes no recursion, before anything is built from them."""
    stack = [_Branch()]
    anchored: dict[str | None, _Branch] = {}
    previous = None
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Branch(event.anchor, mapping=isinstance(event, yaml.MappingStartEvent)))
            if len(stack) - 1 > most_levels:
                raise _fault(event, f"nested more than {most_levels} levels deep")
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            child = stack.pop()
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise _fault(event, f"*{event.anchor} refers to nothing that is complete above it")
            child = anchored[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            child = _Branch(event.anchor, levels=0)
            if not event.style:
                _check_plain(event, previous, stack[-1].mapping)
                previous = event
            if stack[-1].mapping and stack[-1].children % 2 == 0:
                if event.value in stack[-1].keys:
                    raise _fault(event, f"the key {event.value!r:.60} is given twice")
                stack[-1].keys.add(event.value)
        else:
            continue
        anchored[child.anchor] = child
        parent = stack[-1]
        parent.children += 1
        parent.values += child.values
        parent.levels = max(parent.levels, child.levels + 1)
        if parent.values > _MOST_VALUES:
            raise _fault(event, f"more than {_MOST_VALUES} values, counting each alias in full")
        if len(stack) - 1 + child.levels > most_levels:
            raise _fault(event, f"nested more than {most_levels} levels deep")


def _check_plain(event: Any, previous: Any, in_mapping: bool) -> None:
    """Refuse what is valid YAML, but not what its writer meant."""
    if event.value.startswith(tuple("“”„‘’‚«")):
        raise _fault(event, f"{event.value!r:.60} has typographic quotes. Use straight quotes")
    if previous is None or not re.fullmatch(r"[-+−]?[0-9]+", previous.value):
        return
    end, start = previous.end_mark, event.start_mark
    adjacent = (end.line, end.column + 1) == (start.line, start.column)
    if adjacent and re.fullmatch(r"[0-9][^:]*" if in_mapping else r"[0-9]+ ?[^\d\s.].*", event.value):
        raise _fault(
            event,
            f"the comma in {f'{previous.value},{event.value}'!r:.60} parts two values. "
            "Write a decimal point, or put a space after the comma",
        )


def _fault(event: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)
