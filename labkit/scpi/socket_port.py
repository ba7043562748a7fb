"""A raw socket, spoken to directly. pyvisa-py's own reads are slow, and take a closed socket for a silent one."""

import io
import socket
import time

from labkit.scpi import blocks

_CHUNK = 1 << 16
_SLOWEST_BYTES_PER_S = 1000


class SocketPort:
    """A TCP connection as a `Port`. A timeout counts silence, so a long reply may take as long as it needs."""

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        if not 0 < port < 65536:
            raise ValueError(f"{port} is not a TCP port")
        # IPv4, as in pyvisa-py. Trying IPv6 first costs Windows two seconds for "localhost".
        address = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][4]
        self._socket = socket.create_connection((str(address[0]), port), timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._write_timeout_s = timeout_s
        self._pending = bytearray()

    def write(self, message: bytes) -> None:
        self._allow(self._write_timeout_s)
        try:
            self._socket.sendall(message)
        except TimeoutError:
            # Half a message may have gone, which the next one would complete into another command.
            self.close()
            raise ConnectionError("it has stopped taking commands") from None

    def read_line(self, timeout_s: float) -> bytes:
        self._allow(timeout_s)
        deadline_s, searched = time.monotonic() + timeout_s, 0
        while (end := self._pending.find(b"\n", searched)) < 0:
            searched = len(self._pending)
            if searched > blocks.LARGEST_BYTES or time.monotonic() > deadline_s + searched / _SLOWEST_BYTES_PER_S:
                self._pending.clear()
                raise ValueError("its reply does not end")
            self._receive()
        line = bytes(self._pending[: end + 1])
        del self._pending[: end + 1]
        return line

    def read_block(self, timeout_s: float, size: int | None) -> bytes:
        self._allow(timeout_s)
        header = self._peek(blocks.header_size(self._peek(2)))
        count = blocks.stream_size(header, size)
        buffer = io.BytesIO(bytes(len(header) + count))  # unlike a bytearray, it becomes bytes without a copy
        try:
            self._fill(buffer.getbuffer())
        except TimeoutError:
            raise ValueError(f"the block stopped short of its {count} bytes") from None
        return buffer.getvalue()

    def clear(self) -> bool:
        return False

    def close(self) -> None:
        self._socket.close()

    def _fill(self, block: memoryview) -> None:
        with block:
            filled = min(len(self._pending), len(block))
            block[:filled] = self._pending[:filled]
            del self._pending[:filled]
            while filled < len(block):
                if not (received := self._socket.recv_into(block[filled:])):
                    raise ConnectionError("it closed the connection")
                filled += received

    def _peek(self, count: int) -> bytes:
        while len(self._pending) < count:
            self._receive()
        return bytes(self._pending[:count])

    def _receive(self) -> None:
        if not (data := self._socket.recv(_CHUNK)):
            raise ConnectionError("it closed the connection")
        self._pending += data

    def _allow(self, timeout_s: float) -> None:
        if timeout_s != self._socket.gettimeout():
            self._socket.settimeout(timeout_s)
