"""What every driver of a role must do, judged against the simulator's truth. It needs no test framework."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labkit.contracts import common, emitters, positioner, receivers, supply
from labkit.contracts.rig import Contract, Rig
from labkit.errors import InputError, choices
from labkit.sim import Simulation
from labkit.sim.description import Description, Entry

__all__ = ["clauses", "role_of", "verify"]

_CONTRACTS: dict[str, Contract] = {
    "vna": emitters.VNA,
    "source": emitters.SOURCE,
    "analyzer": receivers.ANALYZER,
    "power-meter": receivers.POWER_METER,
    "counter": receivers.COUNTER,
    "scope": receivers.SCOPE,
    "positioner": positioner.POSITIONER,
    "voltmeter": receivers.VOLTMETER,
    "supply": supply.SUPPLY,
}


def role_of(profile: str | Path) -> str:
    """Return the role of a built-in simulator profile, or of the one in a YAML file.

    >>> role_of("keysight-n432a")
    'power-meter'
    """
    table = Entry({"profile": str(profile)}, "the profile", Path.cwd())
    alone = Simulation(Description(instruments={"it": table}), seed=0, noise=False, clock=None)
    return str(alone.setup["instruments"]["it"]["role"])


def clauses(role: str) -> list[str]:
    """Return the names of a role's clauses."""
    return [clause.__name__ for clause in (*common.CLAUSES, *_contract(role).clauses)]


def verify(
    profile: str | Path,
    driver: str | Path | None = None,
    *,
    clause: str | None = None,
    served: bool = False,
    options: Mapping[str, Any] | None = None,
    beside: Mapping[str, Any] | None = None,
) -> None:
    """Run a driver against a simulator profile, and raise an AssertionError that lists each clause that it breaks.

    `driver` is an installed driver's name or a Python file; by default the identity chooses. `options` are the
    driver's. `beside` holds further instruments that it needs, as a bench YAML gives them. Each clause gets a fresh
    instrument in the profile's `hostile` state, over TCP if `served`.
    """
    role = role_of(profile)
    contract = _contract(role)
    if clause is not None and clause not in clauses(role):
        raise InputError(f"a {role} has no clause {clause!r}. {choices(clause, clauses(role))}")
    failures: dict[str, Exception] = {}
    for test in (*common.CLAUSES, *contract.clauses):
        if clause in (None, test.__name__):
            with Rig(role, contract, profile, driver, served=served, options=options, beside=beside) as rig:
                try:
                    test(rig)
                    common.leaves_no_error(rig)
                except Exception as failure:
                    failures[test.__name__] = failure
    if failures:
        lines = [f"  {name}: {type(failure).__name__}: {failure}" for name, failure in failures.items()]
        heading = f"{driver or 'the driver'} on {profile} breaks the {role} contract:"
        raise AssertionError("\n".join([heading, *lines])) from next(iter(failures.values()))


def _contract(role: str) -> Contract:
    if role not in _CONTRACTS:
        raise InputError(f"there is no contract for the role {role!r}. {choices(role, _CONTRACTS)}")
    return _CONTRACTS[role]
