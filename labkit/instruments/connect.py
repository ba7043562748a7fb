"""From an open link to the right driver."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from labkit.errors import InputError, InstrumentError, choices
from labkit.instruments.base import Identity, Instrument
from labkit.scpi import Link


class NoPort:
    """The port of a device that is worked by hand."""

    def write(self, *_: object) -> NoReturn:
        raise ConnectionError("it is worked by hand, and takes no commands")

    read_line = read_block = clear = write

    def close(self) -> None:
        pass


def connect(
    link: Link,
    role: str,
    drivers: Mapping[str, type[Instrument[Any]]],
    driver: str | None = None,
    warn: Callable[[str], None] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Instrument[Any]:
    """Identify the instrument on `link` and return its driver, the one named or else the first that fits.

    No setting changes. An instrument that is not a `role`, or not the named driver's, is refused.
    """
    suited = {name: kind for name, kind in drivers.items() if kind.role == role}
    if driver is not None and driver not in suited:
        raise InputError(f"{link.name}: {driver!r} is not a {role} driver. {choices(driver, suited)}")
    if driver is not None:
        named = suited[driver]
        if named.by_hand:
            return named(link, identity=Identity("", driver, "", "", "worked by hand"), warn=warn, options=options)
        if named.read_through:
            front = connect(link, named.read_through, drivers, warn=warn)
            behind = named(link, identity=front.identity, warn=warn, options=options)
            behind.front = front
            return behind
        link.adopt(named.link_settings)
    identity = Identity.parse(link.identify())
    fitting = [name for name, kind in drivers.items() if kind.matches(identity)]
    usable = [name for name in fitting if name in suited and driver in (None, name)]
    if not usable:
        found = f"{link.name}: the instrument at {link.resource_name} is {identity.text!r:.120}"
        if fitting and fitting[0] not in suited:
            other = drivers[fitting[0]].role
            through = " or ".join(repr(name) for name, kind in suited.items() if kind.read_through == other)
            cure = f"Check the address, or name the driver {through}." if through else "Check the address."
            raise InstrumentError(f"{found}, whose role is {other}, not {role}. {cure}")
        if driver is not None:
            cure = f"Use {fitting[0]!r}." if fitting else "Check the address."
            raise InstrumentError(f"{found}, which the driver {driver!r} is not for. {cure}")
        raise InstrumentError(f"{found}, which no {role} driver knows. There are: {', '.join(suited) or 'none'}.")
    link.adopt(suited[usable[0]].link_settings)
    instrument = suited[usable[0]](link, identity=identity, warn=warn, options=options)
    instrument.identity = instrument._identify()
    return instrument
