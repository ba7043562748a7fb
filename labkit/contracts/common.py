"""The clauses that every role has."""

import math
from dataclasses import replace

from labkit.contracts.rig import Rig, raises, require
from labkit.errors import InputError, InstrumentError


def connecting_changes_nothing(rig: Rig) -> None:
    before = rig.state()
    instrument = rig.instrument
    rig.require_unchanged(before, "connecting")
    require(instrument.role == rig.role, f"the driver's role is {instrument.role}")
    require(getattr(instrument, "evidence", ""), "the driver has no `evidence`: say what its commands rest on")
    instrument.make_safe()


def out_of_range_is_refused(rig: Rig) -> None:
    instrument, settings = rig.instrument, rig.contract.settings
    if settings is None:
        instrument.make_safe()
        return
    instrument.configure(settings)
    before = rig.state()
    for change in rig.contract.impossible:
        with raises(InputError, f"configuring {change}"):
            instrument.configure(replace(settings, **change))
        rig.require_unchanged(before, f"the refused {change}")


def rounding_is_reported(rig: Rig) -> None:
    instrument, contract = rig.instrument, rig.contract
    instrument.make_safe()
    for key, asked in contract.awkward.items():
        rig.warnings.clear()
        used = getattr(instrument.configure(replace(contract.settings, **{key: asked})), key)
        warned = any(key in warning for warning in rig.warnings)
        require(warned or math.isclose(used, asked, rel_tol=1e-5), f"{key} became {used}, not {asked}, unannounced")
        stored = [value for value in rig.state().values() if isinstance(value, int | float)]
        held = any(math.isclose(value, used, rel_tol=1e-5) for value in stored)
        require(held or not contract.stores_awkward, f"{key} is said to be {used}, which the instrument does not hold")


def raw_commands_work(rig: Rig) -> None:
    instrument = rig.instrument
    if instrument.by_hand:
        return
    link = instrument.link
    instrument.make_safe()
    require(link.identify(), "the link gives no identity")
    if link.scpi:
        link.write("*ESE 20")
        require(link.query_number("*ESE?") == 20, "a raw setting did not read back")
        rig.inject(rig.role, "error", command="*ESE", code=-222, obeyed=True)
        with raises(InstrumentError, "a raw command that queued an error"):
            link.write("*ESE 0")
        require(link.query_number("*ESE?") == 0, "the link is out of step after an error")


def leaves_no_error(rig: Rig) -> None:
    """Every clause ends with this."""
    if rig.instrument.link.scpi and not rig.instrument.by_hand:
        errors = rig.call(lambda: list(rig.truth.status.errors))
        require(not errors, f"errors were left in the queue: {errors}")


CLAUSES = (connecting_changes_nothing, out_of_range_is_refused, rounding_is_reported, raw_commands_work)
