"""The notation, the frame types and the ways to fail."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

MAGIC = b"HUSH"
VERSION = b"\x01"
FIRST_OPTIONAL = 64
MAX_LABEL = 255
MAX_REASON = 1024
MAX_DATAGRAM = 1100


class Frame(IntEnum):
    DATA = 0
    ACK = 1
    ASK = 2
    FINISH = 3
    OPEN = 4
    STOP = 5
    RESET = 6
    ALLOW = 7
    DATAGRAM = 8
    PING = 9
    PONG = 10
    CLOSE = 11
    PROOF = 12
    SETTINGS = 13
    ACCEPT = 14
    REKEY_OFFER = 15
    REKEY_REPLY = 16
    REKEY_DONE = 17
    POSITION = 18
    CONTINUE = 19
    READY = 20


class Cause(IntEnum):
    APPLICATION = 0
    UNTRUSTED = 1
    REVOKED = 2
    TAMPERED = 3
    PROTOCOL = 4
    TIMEOUT = 5
    POLICY = 6
    TROUBLE = 7
    FULL = 8


class Failure(Exception):
    """Ends a connection. README.md lists the kinds."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


def require(condition: bool, detail: str, kind: str = "protocol") -> None:
    if not condition:
        raise Failure(kind, detail)


def u16(value: int) -> bytes:
    return value.to_bytes(2, "big")


def varint(value: int) -> bytes:
    encoded = bytearray()
    while value >= 0x80:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*encoded, value])


def counted(data: bytes) -> bytes:
    return varint(len(data)) + data


def entry(tag: int, *fields: int | bytes) -> bytes:
    """A list entry or a frame. Numbers become `int`s, and bytes stay as they are."""
    return varint(tag) + counted(b"".join(varint(field) if isinstance(field, int) else field for field in fields))


def greeting(body: bytes) -> bytes:
    return MAGIC + VERSION + u16(len(body)) + body


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.offset = 0

    def more(self) -> bool:
        return self.offset < len(self.data)

    def take(self, count: int) -> bytes:
        require(self.offset + count <= len(self.data), "a field is cut short")
        self.offset += count
        return self.data[self.offset - count : self.offset]

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.offset)

    def number(self, bits: int = 64) -> int:
        value = 0
        for shift in range(0, 70, 7):
            [byte] = self.take(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                require(value < 1 << bits, "a number is too large")
                return value
        raise Failure("protocol", "a number is too long")

    def text(self, limit: int) -> str:
        data = self.take(self.number())
        require(len(data) <= limit, "a text is too long")
        try:
            return data.decode()
        except UnicodeDecodeError:
            raise Failure("protocol", "a text is not UTF-8") from None


def entries(data: bytes) -> Iterator[tuple[int, Reader]]:
    reader = Reader(data)
    while reader.more():
        yield reader.number(), Reader(reader.take(reader.number()))


@dataclass(frozen=True)
class Ending:
    cause: Cause = Cause.APPLICATION
    code: int = 0
    reason: str = ""
    again: int = 0

    @staticmethod
    def read(body: Reader) -> Ending:
        number = body.number()
        cause = Cause(number) if number <= max(Cause) else Cause.APPLICATION
        return Ending(cause, body.number(32), body.text(MAX_REASON), body.number() if body.more() else 0)

    def encode(self) -> bytes:
        again = varint(self.again) if self.again else b""
        return varint(self.cause) + varint(self.code) + counted(self.reason.encode()) + again
