"""The link to one instrument: messages, blocks, the error queue and waiting."""

from labkit.scpi.link import CommandError, Link
from labkit.scpi.messages import number, unquote
from labkit.scpi.opening import open_link
from labkit.scpi.port import Port
from labkit.scpi.replay import Divergence
from labkit.scpi.settings import LinkSettings, SerialSettings

__all__ = [
    "CommandError",
    "Divergence",
    "Link",
    "LinkSettings",
    "Port",
    "SerialSettings",
    "number",
    "open_link",
    "unquote",
]
