"""The run file, the journal that holds a run until it is sealed into one, and the search of a folder of them."""

from labkit.archive.entry import Entry
from labkit.archive.listing import find_runs
from labkit.archive.run import Event, Exchange, Run, load_run
from labkit.archive.traces import Trace

__all__ = ["Entry", "Event", "Exchange", "Run", "Trace", "find_runs", "load_run"]
