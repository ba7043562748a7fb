"""The kinds of part that a bench's YAML can name. Each `Kind` in any module of this folder is found by itself."""

from labkit.sim.parts.kind import Kind, Site, kinds, make_part

__all__ = ["Kind", "Site", "kinds", "make_part"]
