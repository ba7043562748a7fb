"""From a resource name to a link, or within the timeout to an error that names the instrument and the cure."""

import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from labkit.clock import Clock
from labkit.errors import InstrumentError
from labkit.scpi.link import Link, Record
from labkit.scpi.port import Port, VisaPort
from labkit.scpi.settings import SerialSettings
from labkit.scpi.socket_port import SocketPort

_VENDOR = 'a vendor\'s VISA with `visa = "@ivi"` in the bench file'
_LIBRARIES = {
    "ASRL": "A serial port needs pyserial: `pip install pyserial`.",
    "USB": f"USB needs `pip install pyusb libusb-package`, or {_VENDOR}.",
    "GPIB": f"GPIB needs the adapter's own driver and `pip install gpib-ctypes`, or {_VENDOR}.",
}


def open_link(
    resource_manager: Any,
    resource_name: str,
    *,
    name: str,
    clock: Clock,
    timeout_s: float = 5.0,
    record: Record | None = None,
    serial: SerialSettings | None = None,
) -> Link:
    """Open a VISA resource, sending nothing. `record` gets each message's direction, and its text or bytes."""
    opener = partial(_open_port, resource_manager, resource_name, timeout_s, serial or SerialSettings())
    try:
        port = opener()
    except (OSError, ValueError) as error:
        raise InstrumentError(f"{name}: cannot open {resource_name}: {_explained(resource_name, error)}") from error
    return Link(
        port, name=name, clock=clock, timeout_s=timeout_s, record=record, resource_name=resource_name, reopen=opener
    )


def _open_port(manager: Any, resource_name: str, timeout_s: float, serial: SerialSettings) -> Port:
    from pyvisa import rname

    opener: Callable[[], Port] = partial(VisaPort, manager, resource_name, timeout_s, serial)
    if not (type(manager.visalib).__module__.startswith("pyvisa_py") and resource_name.upper().startswith("TCPIP")):
        return opener()
    parsed = rname.parse_resource_name(resource_name)
    if isinstance(parsed, rname.TCPIPSocket):
        opener = partial(SocketPort, parsed.host_address, int(parsed.port), timeout_s)
    return _within(timeout_s, opener)


def _within(timeout_s: float, opener: Callable[[], Port]) -> Port:
    """Open on a thread: neither a name's look-up nor pyvisa-py's VXI-11 and HiSLIP greetings heed our timeout."""
    outcome: Future[Port] = Future()

    def work() -> None:
        try:
            outcome.set_result(opener())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="labkit connect", daemon=True).start()
    try:
        return outcome.result(timeout_s)
    except BaseException:
        outcome.add_done_callback(lambda late: None if late.exception() else late.result().close())
        raise


def _explained(resource_name: str, error: BaseException) -> str:
    text = " ".join(str(error).split()).rstrip(".")
    for prefix, cure in _LIBRARIES.items():
        if resource_name.upper().startswith(prefix) and "install" in text.lower():
            return f"a library is missing. {cure}"
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, socket.gaierror):
            return "no host of that name is known. Check its spelling, or give the IP address."
        cause = cause.__cause__
    return f"{text or 'no answer'}. Check the address, that it is on, and that no other program holds it."
