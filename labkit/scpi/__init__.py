"""The link to one instrument: messages, blocks, the error queue and waiting."""

from labkit.scpi.link import Link, open_link

__all__ = ["Link", "open_link"]
