import pytest

from labkit.sim.signal import Signal
from labkit.sim.watch import Watch
from labkit.sim.world import World


def test_it_follows_changes_that_the_world_is_not_told_of():
    world, state = World(), {"wave": 0.1, "load": 0.0}
    world.add_port("source.1", 0.5, lambda: [Signal(1e9, state["wave"])])
    world.add_port("meter.1", lambda f: state["load"])
    watch = Watch(world, "meter.1")
    assert watch.incident() == []
    world.connect("source.1", "meter.1")
    for change in ({}, {}, {"wave": 0.2}, {"load": 0.4}):
        state |= change
        assert watch.incident()[0].amplitude == pytest.approx(state["wave"] / (1 - 0.5 * state["load"]))
