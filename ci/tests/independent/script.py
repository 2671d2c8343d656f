"""A peer that sends exactly what it is told to, right or wrong, to an end under test."""

from __future__ import annotations

from typing import Protocol

from .handshake import Hello, answer
from .keys import Secrets, Traffic, export_key, public_key, sign
from .link import Options, proof_statement
from .rekey import Rekey
from .wire import Ending, Frame, Reader, counted, entries, entry, greeting

SETTINGS = entry(Frame.SETTINGS, entry(1, 1 << 20))
EXPORT = "vector", b"context", 32


class End(Protocol):
    def write(self, chunk: bytes) -> None: ...

    def read(self, count: int) -> bytes: ...

    def accepted(self, export: bytes) -> None:
        """Hears that the handshake is over, and what `EXPORT` must give."""


def message(data: bytes, channel: int = 0) -> bytes:
    return entry(Frame.DATA, channel, counted(data))


def flipped(data: bytes, index: int) -> bytes:
    changed = bytearray(data)
    changed[index] ^= 1
    return bytes(changed)


class Script:
    secrets: Secrets
    sending: Traffic
    receiving: Traffic

    def __init__(self, options: Options, end: End) -> None:
        self.options = options
        self.end = end
        self.epoch = 0
        self.unread: list[tuple[int, Reader]] = []

    def read_counted(self, header: int) -> bytes:
        start = self.end.read(header)
        return start + self.end.read(int.from_bytes(start[-2:], "big"))

    def read_frame(self) -> tuple[int, Reader]:
        while not self.unread:
            self.unread += entries(self.receiving.open(self.read_counted(2)))
        return self.unread.pop(0)

    def wait_for(self, wanted: Frame) -> Reader:
        while (frame := self.read_frame())[0] != wanted:
            pass
        return frame[1]

    def send(self, *frames: bytes) -> None:
        self.end.write(self.sending.seal(b"".join(frames)))

    def use(self, secrets: Secrets) -> None:
        self.secrets = secrets
        self.sending = secrets.traffic(self.options.client)
        self.receiving = secrets.traffic(not self.options.client)

    def reply(self, extra: bytes = b"", psk: bytes = b"") -> bytes:
        """Gives a server's greeting, unsent."""
        options = self.options
        reply, secrets = answer(self.read_counted(7)[7:], options.random, options.ciphers, psk or options.psk, extra)
        self.use(secrets)
        return greeting(reply)

    def greet(self, extra: bytes = b"") -> None:
        if self.options.client:
            hello = Hello(self.options.random, self.options.ciphers, extra)
            self.end.write(greeting(hello.message))
            self.use(hello.finish(self.read_counted(7)[7:], self.options.psk))
        else:
            self.end.write(self.reply(extra))

    def statement(self, key: bytes) -> bytes:
        server_key = self.options.peer_key if self.options.client else key
        return proof_statement(self.options.client, self.secrets.binding, server_key, key)

    def proof(self) -> bytes:
        """Gives the body of a true PROOF."""
        key = public_key(self.options.identity)
        return key + sign(self.options.identity, self.statement(key))

    def prove(self, proof: bytes, settings: bytes = SETTINGS) -> None:
        self.send(settings if self.options.client else b"", entry(Frame.PROOF, proof))

    def establish(self, settings: bytes = SETTINGS) -> None:
        self.greet()
        self.prove(self.proof(), settings)
        self.accept(settings)

    def accept(self, settings: bytes = SETTINGS) -> None:
        if self.options.client:
            self.wait_for(Frame.ACCEPT)
        else:
            self.wait_for(Frame.PROOF)
            self.send(settings, entry(Frame.ACCEPT))
        self.end.accepted(export_key(self.secrets.exporter(), *EXPORT))

    def next_rekey(self) -> Rekey:
        options = self.options
        return Rekey(options.client, options.identity, options.peer_key, self.secrets, self.epoch + 1)

    def rekey(self) -> None:
        rekey = self.next_rekey()
        self.send(rekey.offer(self.options.random))
        rekey.finish(self.wait_for(Frame.REKEY_REPLY))
        self.send(entry(Frame.REKEY_DONE))
        self.wait_for(Frame.REKEY_DONE)
        assert rekey.result
        self.use(rekey.result)
        self.epoch += 1

    def close(self, count: int, code: int = 0, reason: str = "") -> None:
        self.send(entry(Frame.CLOSE, Ending(code=code, reason=reason).encode()), entry(Frame.FINISH, 0, count, 1))
