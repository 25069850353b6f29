"""Raw connections that send some requests and collect every reply to them.

A quiet request has no reply, so each exchange ends with a no-op whose reply marks the end.
"""

import socket
import struct
from typing import NamedTuple

from servers import HOST, TIMEOUT_SECONDS

CLOSED = b"<closed>"
HEADER = struct.Struct(">BBHBBHIIQ")
NOOP = 0x0A


class Response(NamedTuple):
    opcode: int
    status: int
    opaque: int
    cas: int
    extras: bytes
    key: bytes
    value: bytes


def packet(opcode, key=b"", extras=b"", value=b"", *, opaque=0, cas=0, body_length=None) -> bytes:
    body = extras + key + value
    length = len(body) if body_length is None else body_length
    return HEADER.pack(0x80, opcode, len(key), len(extras), 0, 0, length, opaque, cas) + body


class Connection:
    """Connects when first used, and again after the server has hung up."""

    def __init__(self, port: int):
        self.port = port
        self.socket = None

    def __enter__(self):
        return self

    def __exit__(self, *_exception):
        self.close()

    def close(self) -> None:
        if self.socket:
            self.socket.close()
        self.socket = None

    def converse(self, requests: bytes, ending: bytes) -> tuple[bytes, bool]:
        """What came before the ending, and whether the server hung up instead of sending it."""
        self.socket = self.socket or socket.create_connection((HOST, self.port), TIMEOUT_SECONDS)
        self.socket.sendall(requests)
        received = b""
        while not received.endswith(ending):
            try:
                part = self.socket.recv(1 << 20)
            except ConnectionResetError:
                part = b""
            if not part:
                self.close()
                return received, True
            received += part
        return received.removesuffix(ending), False


class TextConnection(Connection):
    def exchange(self, requests: bytes) -> bytes:
        replies, closed = self.converse(requests + b"mn\r\n", b"MN\r\n")
        return replies + CLOSED if closed else replies


class BinaryConnection(Connection):
    LAST_NOOP = packet(NOOP, opaque=0xFFFFFFFF)

    def exchange(self, requests: bytes) -> list:
        data, closed = self.converse(requests + self.LAST_NOOP, b"\x81" + self.LAST_NOOP[1:])
        responses = []
        while data:
            magic, opcode, key, extras, kind, status, size, opaque, cas = HEADER.unpack_from(data)
            assert (magic, kind) == (0x81, 0)
            body, data = data[HEADER.size:HEADER.size + size], data[HEADER.size + size:]
            parts = body[:extras], body[extras:extras + key], body[extras + key:]
            responses.append(Response(opcode, status, opaque, cas, *parts))
        return responses + [CLOSED] if closed else responses
