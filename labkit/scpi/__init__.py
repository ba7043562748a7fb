"""The link to one instrument: messages, blocks, the error queue and waiting."""

from labkit.scpi.link import CommandError, Link, open_link
from labkit.scpi.messages import number, unquote
from labkit.scpi.port import Port

__all__ = ["CommandError", "Link", "Port", "number", "open_link", "unquote"]
