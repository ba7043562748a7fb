"""`labkit scan`."""

from pathlib import Path

from labkit.errors import InputError, InstrumentError


def scan(*resources: str, visa: str = "@py", write: Path | None = None, timeout: str = "2 s") -> None:
    """List the instruments that VISA sees, with the driver for each. They are asked only for their identity.

    Parameters
    ----------
    resources
        Ask these addresses and list nothing. Serial ports are asked only when named.
    visa
        The PyVISA back end: @py, which broadcasts on the network to list; @ivi; or NAME@labkit for a simulated bench.
    write
        Write a bench file with what was found. Nothing is overwritten.
    timeout
        How long to wait for each instrument.
    """
    from labkit.bench import scan as scanning
    from labkit.bench.setup import InstrumentEntry
    from labkit.schema import validate

    timeout_s = validate(InstrumentEntry, {"resource": "any", "timeout": timeout}, "labkit scan").timeout
    if write and write.exists():
        raise InputError(f"{write} exists, and is kept. Give another name.")
    found = []
    for each in scanning.scan(visa, resources, timeout_s=timeout_s):
        found.append(each)
        verdict = f"{each.role}, driver {each.driver}" if each.driver else each.note
        print(each.resource, *filter(None, (each.identity, verdict)), sep="\n    ", flush=True)
    if not found:
        print("VISA lists nothing. Raw sockets are seldom listed: name one, as in TCPIP0::HOST::5025::SOCKET.")
    if not write:
        return
    if not any(each.driver for each in found):
        raise InstrumentError(f"no instrument with a driver was found, so {write} was not written")
    try:
        with write.open("x", encoding="utf-8") as file:
            file.write(scanning.bench_file(visa, found))
    except OSError as error:
        raise InputError(f"cannot write {write}: {error.strerror}") from error
    print(f"\nWrote {write}. Next: labkit check --bench {write}")
