"""The link to one instrument."""

from collections.abc import Callable
from typing import Any

from labkit.clock import Clock


class Link:
    name: str
    resource_name: str
    clock: Clock

    def close(self) -> None:
        raise NotImplementedError


def open_link(
    resource_manager: Any,
    resource_name: str,
    *,
    name: str,
    clock: Clock,
    timeout_s: float = 5.0,
    record: Callable[[str, str | bytes], None] | None = None,
) -> Link:
    """Open a VISA resource. `record` gets "write" or "read" and each message, as text or a block's bytes."""
    raise NotImplementedError
