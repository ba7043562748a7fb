"""One instrument behind each transport's real framing, on loopback or a pseudo-terminal."""

import os
import socket
import struct
import threading
from contextlib import suppress

PAYLOAD = b"\n" + bytes(range(256)) * 800 + b"123456\n"


class Toy:
    """Answers whole messages. "BYE" hangs up, and the answer to "SLOW?" comes only with the next."""

    def __init__(self, payload=PAYLOAD):
        self.heard, self.clears, self.held = [], 0, b""
        self.answers = {
            b"*IDN?": b"Maker,Model,1,2\n",
            b"SYST:ERR?": b'+0,"No error"\n',
            b"POW?;:SYST:ERR?": b'-10;+0,"No error"\n',
            b"DATA?": b"#6%06d%s\n" % (len(payload), payload),
            b"OPEN?": b"#0%s\n" % payload,
            b"SHORT?": b"#6%06d%s" % (len(payload), payload[:40]),
        }

    def answer(self, message):
        self.heard.append(message)
        if message.startswith(b"BYE"):
            raise ConnectionError
        late, self.held = self.held, b'1;+0,"No error"\n' * message.startswith(b"SLOW?")
        return late + self.answers.get(message.strip(), b"")

    def clear(self):
        self.clears, self.held = self.clears + 1, b""


def background(work, *arguments):
    def run():
        with suppress(OSError, struct.error):
            work(*arguments)

    threading.Thread(target=run, daemon=True).start()


def listen(serve, toy, connections=1):
    server = socket.create_server(("127.0.0.1", 0))

    def talk(peer):
        with peer, peer.makefile("rb") as stream:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            serve(toy, stream, peer.sendall)

    def accept():
        with server:
            for _ in range(connections):
                background(talk, server.accept()[0])

    port = server.getsockname()[1]
    background(accept)
    return port


def lines(toy, stream, send):
    for line in stream:
        send(toy.answer(line))


def vxi11(toy, stream, send):
    """The core channel: ONC RPC records, whose arguments follow a header of ten words."""
    output = b""
    while True:
        call = stream.read(struct.unpack(">I", stream.read(4))[0] & 0x7FFFFFFF)
        procedure, arguments, result = struct.unpack_from(">I", call, 20)[0], call[40:], struct.pack(">I", 0)
        if procedure == 10:  # create_link
            result += struct.pack(">3I", 1, 0, 16384)
        elif procedure == 11:  # device_write
            size = struct.unpack_from(">I", arguments, 16)[0]
            output, result = toy.answer(arguments[20 : 20 + size]), result + struct.pack(">I", size)
        elif procedure == 12:  # device_read
            _, size, _, _, flags, character = struct.unpack(">6I", arguments)
            at = output.find(character, 0, size) + 1 if flags & 128 else 0
            data, output = output[: at or size], output[at or size :]
            reason = (len(data) == size) + 2 * bool(at) + 4 * (not output)
            result = struct.pack(">3I", 0 if data else 15, reason, len(data)) + data + bytes(-len(data) % 4)
        elif procedure == 15:  # device_clear
            output = b""
            toy.clear()
        reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result
        send(struct.pack(">I", len(reply) | 0x80000000) + reply)


def hislip(toy, stream, send):
    """Either of the two channels."""

    def reply(kind, parameter=0, payload=b""):
        send(struct.pack(">2sBBIQ", b"HS", kind, 0, parameter, len(payload)) + payload)

    while True:
        _, kind, _, parameter, size = struct.unpack(">2sBBIQ", stream.read(16))
        payload = stream.read(size)
        if kind == 7:  # DataEnd
            if answer := toy.answer(payload):
                reply(6, parameter, answer[:5])
                reply(7, parameter, answer[5:])
        elif kind == 19:  # AsyncDeviceClear
            toy.clear()
            reply(23)
        else:  # Initialize, DeviceClearComplete, AsyncMaxMsgSize and AsyncInitialize are answered by the next type
            reply(kind + 1, 0x01000001 * (kind == 0), payload * (kind == 15))


def serial_line(toy, stack, terminator=b"\n"):
    """Return a pseudo-terminal's resource name, and the descriptor that shows its settings."""
    ours, theirs = os.openpty()
    stack.callback(os.close, theirs)

    def serve():
        pending = b""
        with os.fdopen(ours, "r+b", buffering=0) as line:
            while data := line.read(4096):
                *messages, pending = (pending + data).split(terminator)
                for message in messages:
                    line.write(toy.answer(message + terminator))

    background(serve)
    return f"ASRL{os.ttyname(theirs)}::INSTR", theirs
