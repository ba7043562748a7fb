"""The run file, and the journal that holds a run until it is sealed into one."""

from labkit.archive.run import Event, Exchange, Run, load_run

__all__ = ["Event", "Exchange", "Run", "load_run"]
