"""The run file and the journal that precedes it."""
