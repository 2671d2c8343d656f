"""Records cases as vectors, and replays vectors. README.md has the format."""

from __future__ import annotations

import hashlib
import io
import json
from typing import Any

from .cases import CASES, Case
from .connection import Connection
from .keys import Random, public_key
from .link import Options
from .script import EXPORT, Script
from .wire import Failure

Vector = dict[str, Any]


def source(data: bytes) -> Random:
    return io.BytesIO(data).read


class Subject:
    """This implementation as a vector's end under test."""

    def __init__(self, vector: Vector) -> None:
        identity, peer_key, psk, random = (
            bytes.fromhex(vector[field] or "") for field in ("identity", "peer_key", "psk", "random")
        )
        client = vector["role"] == "client"
        self.connection = Connection(Options(client, identity, peer_key, source(random), psk, vector["ciphers"]))
        self.output = self.connection.take_output()
        self.messages: list[bytes] = []
        self.error: str | None = None

    def feed(self, chunk: bytes) -> None:
        try:
            self.connection.receive(chunk)
        except Failure as failure:
            self.error = failure.kind
        while self.connection.main.incoming.messages:
            self.messages.append(self.connection.main.incoming.take())
        self.output += self.connection.take_output()

    def greeting(self) -> str:
        return self.output[: 7 + int.from_bytes(self.output[5:7], "big")].hex()

    def last_error(self) -> str | None:
        if self.error:
            return self.error
        try:
            self.connection.link_ended()
        except Failure as failure:
            return failure.kind
        ending = self.connection.peer_ending
        return "closed_by_peer" if ending and ending.code else None

    def outcome(self) -> Vector:
        link = self.connection.link
        return {
            "messages": [message.hex() for message in self.messages],
            "export": self.connection.export_key(*EXPORT).hex() if link.established else None,
            "epoch": link.epoch,
            "error": self.last_error(),
        }


def replay(vector: Vector) -> Subject:
    subject = Subject(vector)
    for chunk in vector["input"]:
        subject.feed(bytes.fromhex(chunk))
    return subject


class Recorder:
    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.chunks: list[str] = []
        self.offset = 0
        self.export: str | None = None

    def write(self, chunk: bytes) -> None:
        self.chunks.append(chunk.hex())
        self.subject.feed(chunk)

    def read(self, count: int) -> bytes:
        self.offset += count
        assert self.offset <= len(self.subject.output), self.subject.error
        return self.subject.output[self.offset - count : self.offset]

    def accepted(self, export: bytes) -> None:
        self.export = export.hex()


def record(case: Case) -> Vector:
    random = source(hashlib.shake_128(case.name.encode()).digest(1024))
    identity, peer_identity, stranger = random(32), random(32), random(32)
    client = case.role == "client"
    vector: Vector = {
        "name": case.name,
        "role": case.role,
        "identity": identity.hex(),
        "peer_key": public_key(peer_identity if case.trusting else stranger).hex(),
        "psk": case.psk.hex() or None,
        "ciphers": case.ciphers,
        # Enough for the handshake and one rekey reply.
        "random": random((96 if client else 64) + 64).hex(),
    }
    end = Recorder(Subject(vector))
    case.play(Script(Options(not client, peer_identity, public_key(identity), random, case.psk, case.ciphers), end))
    # A whole greeting is 2 KB, and a failing case's would show nothing new.
    shown = case.error is None or (case.error == "wrong_version" and not client)
    messages = [message.hex() for message in case.messages]
    return vector | {
        "greeting": end.subject.greeting() if shown else None,
        "input": end.chunks,
        "expect": {"messages": messages, "export": end.export, "epoch": case.epoch, "error": case.error},
    }


if __name__ == "__main__":
    print(json.dumps([record(case) for case in CASES if case.frozen], indent=1))
