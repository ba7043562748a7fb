"""The safe state of a whole bench: at the end of a run, and while the operator's hands are on it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from labkit.bench.interrupts import Interrupts
from labkit.bench.locks import InUse
from labkit.bench.operator import Step
from labkit.errors import InputError, InstrumentError, SafetyError
from labkit.instruments import Emitter, Instrument, Positioner
from labkit.scpi import Divergence

if TYPE_CHECKING:
    from labkit.bench.bench import Bench

_EMITTERS = ("source", "vna")


def make_safe(instruments: Mapping[str, Instrument[Any]], warn: Callable[[str], None]) -> None:
    """Make each instrument safe, whatever the others do. Raise SafetyError for those that may still do harm."""
    failures, lesser = [], []
    hazards = {name: each for name, each in instruments.items() if isinstance(each, Emitter | Positioner)}
    with Interrupts(held=True) as interrupts:
        # All get their command before any is waited for: a dead one holds up the rest for its timeout.
        for hazard in hazards.values():
            hazard._begin_safe()
        for name, instrument in {**hazards, **instruments}.items():
            try:
                instrument.make_safe()
            except Divergence:
                raise
            except Exception as error:
                if name in hazards:
                    state = "BE MOVING" if isinstance(instrument, Positioner) else "HAVE ITS RF ON"
                    failures.append(f"{name} MAY STILL {state}: see to it by hand ({error})")
                else:
                    lesser.append(f"{name} could not be stopped: {error}")
        try:
            for text in lesser:
                warn(text)
        finally:  # the user may have made warnings into errors
            if failures:
                raise SafetyError("\n".join(failures))
    if interrupts.received:
        raise KeyboardInterrupt


@contextmanager
def hands_on(bench: "Bench", step: Step) -> Iterator[Step]:
    """See `Bench.hands_on`."""
    if not step.reconnects:
        yield step
        return
    emitting = [each for each in bench.connected.values() if isinstance(each, Emitter) and each._emitting]
    for emitter in emitting:  # a source that has restarted unseen is found out here, while that still shows
        emitter._mender.carry_out("check", emitter._rf_is_on)
    for name in bench.setup.instruments:
        if bench.setup.role_of(name) not in _EMITTERS:
            continue
        known = name in bench.connected
        try:
            bench.instrument(name)
        except InUse as error:
            raise SafetyError(f"nothing may be reconnected while another run can switch RF on: {error}") from None
        except (InstrumentError, InputError) as error:
            if not known:  # as a rule it is switched off, and not needed
                bench._warn(f"{name} could not be reached to switch its RF off: {error}")
                step = replace(step, text=f"First see that the RF of {name} is off: it does not answer. {step.text}")
    bench.make_safe()
    yield step
    for emitter in emitting:
        with emitter._safe_on_failure():
            emitter._mender.carry_out("rf_on", emitter._start_rf)
