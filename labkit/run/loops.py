"""Reads a loop's source, to tell whether its finished passes can be left out when a run is resumed."""

import ast
import linecache
from collections.abc import Iterable
from functools import lru_cache
from types import FrameType, ModuleType

import numpy as np

from labkit.bench.bench import Roles
from labkit.instruments import Instrument
from labkit.schema import Schema

_CHANGING = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "pop", "remove", "clear"}
_STATELESS = (Roles, Instrument, Schema, ModuleType, np.ndarray, str, list, tuple, dict, type)
"""What a loop may call methods of, other than those above. An instrument's state is the bench's."""
_HARMLESS = {"warn", "say", "print", "abs", "min", "max", "len", "float", "add"}
_READ_BACK = {"settings": {"configure", "set_level"}, "angle_deg": {"move_to", "moving_to"}}
_CLOCKS = {"time_s", "now", "time", "monotonic", "perf_counter"}


def stands_alone(frame: FrameType) -> bool:
    """Return whether the `for` that this frame is starting leaves nothing in variables for later. In doubt, False."""
    source = "".join(linecache.getlines(frame.f_code.co_filename, frame.f_globals))
    called, known = _objects_called(source, frame.f_lineno), frame.f_globals | dict(frame.f_locals)
    return called is not None and all(isinstance(known.get(name), _STATELESS) for name in called)


@lru_cache(maxsize=64)
def _objects_called(source: str, line: int) -> set[str] | None:
    """Return the names whose methods the loop on this line calls; None if it carries something from pass to pass."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return None
    loop = next((each for each in ast.walk(tree) if isinstance(each, ast.For) and _spans(each.iter, line)), None)
    # Wrapped in enumerate or zip, the items would be paired wrongly once some are left out.
    if not (loop and isinstance(loop.iter, ast.Call) and getattr(loop.iter.func, "attr", "") == "track"):
        return None
    scopes = [each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef) and _spans(each, line)]
    scope, inside = scopes[0] if scopes else tree, list(ast.walk(loop))
    helpers = [each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef) and each.name in _loaded(inside)]
    if any(_changes_outside(each) or _builds_on_the_bench(each) for each in (loop, *helpers)):
        return None
    assigned, outside = _stored(inside), set(ast.walk(scope)) - set(inside)
    # A variable that the loop sets must be new in it, and unused after it, or else a pass may depend on another.
    others = [each for each in ast.walk(scope) if isinstance(each, ast.For) and each in outside]
    own = {
        node
        for other in others
        if loop not in ast.walk(other)
        for node in ast.walk(other)
        if isinstance(node, ast.Name) and node.id in _stored(ast.walk(other.target))
    }
    arguments = {each.arg for each in outside if isinstance(each, ast.arg)}
    if assigned & (_stored(outside - own) | _loaded(outside - own) | arguments):
        return None
    timed = [each for each in outside if isinstance(each, ast.Assign | ast.AnnAssign) and _reads_clock(each)]
    if any(_stored(ast.walk(each)) & _loaded(inside) for each in timed):
        return None
    methods = [each.func for each in inside if isinstance(each, ast.Call) and isinstance(each.func, ast.Attribute)]
    return {each.value.id for each in methods if isinstance(each.value, ast.Name)} - assigned


def _changes_outside(block: ast.AST) -> bool:
    """Return whether a block changes an object that it did not make."""
    nodes = list(ast.walk(block))
    made = _stored(nodes)
    for node in nodes:
        changed: ast.AST | None = None
        if isinstance(node, ast.Global | ast.Nonlocal | ast.Yield | ast.YieldFrom):
            return True
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            changed = node.value
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            if node.func.attr in _CHANGING or getattr(node.func.value, "id", "") == "self":
                changed = node.func.value
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "next":
            return True
        if changed and getattr(changed, "id", None) not in made:
            return True
    return False


def _builds_on_the_bench(block: ast.AST) -> bool:
    """Return whether a block sets an instrument only now and then, or starting from how it finds it."""
    nodes = list(ast.walk(block))
    for node in nodes:
        if isinstance(node, ast.If | ast.IfExp | ast.Match | ast.While | ast.ExceptHandler):
            called = [each.func for each in ast.walk(node) if isinstance(each, ast.Call)]
            if any(getattr(each, "attr", getattr(each, "id", "")) not in _HARMLESS for each in called):
                return True
    used = {each.attr for each in nodes if isinstance(each, ast.Attribute)}
    return any(reads in used and used & sets for reads, sets in _READ_BACK.items())


def _reads_clock(node: ast.AST) -> bool:
    return any(getattr(each, "attr", getattr(each, "id", "")) in _CLOCKS for each in ast.walk(node))


def _spans(node: ast.expr | ast.stmt, line: int) -> bool:
    return node.lineno <= line <= (node.end_lineno or node.lineno)


def _stored(nodes: Iterable[ast.AST]) -> set[str]:
    return {each.id for each in nodes if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)} - {"_"}


def _loaded(nodes: Iterable[ast.AST]) -> set[str]:
    return {each.id for each in nodes if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load)}
