"""Bytes to and from a VISA resource, whatever its transport and back end."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from labkit.scpi import blocks
from labkit.scpi.settings import SerialSettings

# The timeout applies to each read, so a long reply is read in pieces that a slow bus carries well within it.
_PIECE_BYTES = 1 << 16
_SERIAL_PIECE_S = 0.1


class Port(Protocol):
    """What a link needs of a connection. Methods raise TimeoutError, or another OSError if the connection is lost."""

    def write(self, message: bytes) -> None: ...

    def read_line(self, timeout_s: float) -> bytes: ...

    def read_block(self, timeout_s: float, size: int | None) -> bytes:
        """Read one block with its header; a terminator may be left unread. `size` delimits an indefinite one."""

    def clear(self) -> bool:
        """Send a device clear if the transport has one, and say whether it did."""

    def close(self) -> None: ...


class VisaPort:
    """A PyVISA resource as a `Port`."""

    def __init__(self, resource_manager: Any, resource_name: str, timeout_s: float, serial: SerialSettings) -> None:
        from pyvisa import constants

        self._codes = constants.StatusCode
        self._terminator = constants.ResourceAttribute.termchar_enabled
        self._serial_end = constants.ResourceAttribute.asrl_end_in
        self._timeout_s = timeout_s
        with self._translated():
            self._resource = resource_manager.open_resource(resource_name, open_timeout=round(timeout_s * 1e3))
            try:
                self._resource.read_termination = "\n"
                self._resource.timeout = max(timeout_s * 1e3, 1)
                name = str(self._resource.resource_name).upper()
                if name.startswith("ASRL"):
                    self._resource.baud_rate, self._resource.data_bits = serial.baud_rate, serial.data_bits
                    self._resource.parity = constants.Parity[serial.parity]
                    self._resource.stop_bits = constants.StopBits(10 * serial.stop_bits)
                    self._resource.flow_control = constants.ControlFlow[serial.flow_control.replace("-", "_")]
            except BaseException:
                self.close()
                raise
        self._serial = name.startswith("ASRL")
        # A stream marks no message's end and has no device clear.
        self._stream = self._serial or name.endswith("::SOCKET")
        self._piece = max(round(serial.baud_rate / 10 * _SERIAL_PIECE_S), 1) if self._serial else _PIECE_BYTES
        self._watch_vxi11()

    def write(self, message: bytes) -> None:
        with self._translated():
            self._resource.write_raw(message)

    def read_line(self, timeout_s: float) -> bytes:
        with self._reading(timeout_s):
            line = bytearray()
            while len(line) <= blocks.LARGEST_BYTES:
                data, more = self._read(self._piece)
                line += data
                if line.endswith(b"\n") or not (more or self._stream):
                    return bytes(line)
        raise ConnectionError("its reply does not end")

    def read_block(self, timeout_s: float, size: int | None) -> bytes:
        with self._reading(timeout_s), self._terminator_off():
            return self._read_counted(size) if self._stream else self._read_message()

    def clear(self) -> bool:
        # A stream has none; a vendor's VISA would send *CLS or a break instead. pyvisa-py has none for USB.
        if not self._stream:
            with suppress(OSError, ValueError), self._translated():
                self._resource.clear()
                return True
        return False

    def close(self) -> None:
        with suppress(OSError), self._translated():
            self._resource.close()

    def _read_counted(self, size: int | None) -> bytes:
        header = self._read_exactly(2)
        header += self._read_exactly(blocks.header_size(header) - 2)
        count = blocks.stream_size(header, size)
        try:
            return header + self._read_exactly(count)
        except Exception as error:
            if self._is_timeout(error):
                raise ValueError(f"the block stopped short of its {count} bytes") from None
            raise

    def _read_message(self) -> bytes:
        data, more = self._read(self._piece)
        count = blocks.payload_size(data)
        left = (blocks.LARGEST_BYTES if count is None else blocks.header_size(data) + count + 1) - len(data)
        chunks = [data]
        while more and left > 0:
            # The last read asks for too much, since pyvisa-py hides an end that falls on the count asked for.
            data, more = self._read(self._piece if left > 2 * self._piece else left + 2)
            chunks.append(data)
            left -= len(data)
        return b"".join(chunks)

    def _read_exactly(self, count: int) -> bytes:
        chunks = []
        while count > 0:
            chunks.append(self._read(min(count, self._piece))[0])
            count -= len(chunks[-1])
        return b"".join(chunks)

    def _read(self, count: int) -> tuple[bytes, bool]:
        """Return up to `count` bytes, and whether the message may go on."""
        data, status = self._resource.visalib.read(self._resource.session, count)
        if status == self._codes.error_timeout or not data:
            raise TimeoutError
        return bytes(data), status == self._codes.success_max_count_read

    @contextmanager
    def _reading(self, timeout_s: float) -> Iterator[None]:
        with self._translated():
            if timeout_s != self._timeout_s:
                self._timeout_s = 0.0
                self._resource.timeout = max(timeout_s * 1e3, 1)
                self._timeout_s = timeout_s
            with self._resource.ignore_warning(
                self._codes.success_max_count_read, self._codes.success_device_not_present
            ):
                yield

    @contextmanager
    def _terminator_off(self) -> Iterator[None]:
        attributes = [self._terminator, self._serial_end] if self._serial else [self._terminator]
        try:
            for attribute in attributes:
                self._resource.set_visa_attribute(attribute, 0)
            yield
        finally:
            # A serial port's "end in" is 2 for the termination character.
            for attribute, on in zip(attributes, (1, 2), strict=False):
                self._resource.set_visa_attribute(attribute, on)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        # Back ends raise all sorts: VisaIOError, OSError, RPC errors, even a bare Exception.
        try:
            yield
        except Exception as error:
            if self._is_timeout(error):
                raise TimeoutError from None
            if isinstance(error, ValueError | OSError):
                raise
            raise ConnectionError(str(error) or type(error).__name__) from error

    def _is_timeout(self, error: Exception) -> bool:
        return isinstance(error, TimeoutError) or getattr(error, "error_code", None) == self._codes.error_timeout

    def _watch_vxi11(self) -> None:
        """Have pyvisa-py's VXI-11 client see a closed socket, on which it would spin until its timeout."""
        with suppress(AttributeError, KeyError, TypeError):
            client = self._resource.visalib.sessions[self._resource.session].interface
            if type(client.sock) is socket.socket:
                client.sock = _WatchedSocket(fileno=client.sock.detach())


class _WatchedSocket(socket.socket):
    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if not (data := super().recv(size, flags)):
            raise ConnectionError("it closed the connection")
        return data
