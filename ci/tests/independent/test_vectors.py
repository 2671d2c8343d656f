import json
import socket
from contextlib import suppress
from pathlib import Path

import pytest

from independent.cases import CASES
from independent.keys import seal_detached
from independent.script import EXPORT, Script
from independent.vectors import record, replay

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["name"])
def test_frozen_vector(vector):
    subject = replay(vector)
    assert subject.outcome() == vector["expect"]
    assert vector["greeting"] in (None, subject.greeting())


def test_frozen_detached_message():
    frozen = Path(__file__).parents[3] / "core/hushwire/tests/frozen/reading.detached"
    assert seal_detached(replay(VECTORS[0]).connection.exporter, 1, "radio", 300, b"21.5") == frozen.read_bytes()


@each([case for case in CASES if not case.frozen])
def test_case_that_is_not_frozen(case):
    vector = record(case)
    assert replay(vector).outcome() == vector["expect"]


class Product:
    """The product as a script's end under test."""

    def __init__(self, meeting, product, case):
        self.client = case.role == "server"
        self.meeting = meeting
        self.product = product
        self.stream = meeting.stream_to(product, self.client, None if case.trusting else "stranger")
        self.established = False

    def write(self, chunk):
        self.stream.sendall(chunk)

    def read(self, count):
        data = b""
        while len(data) < count:
            more = self.stream.recv(count - len(data))
            assert more, "the product hung up"
            data += more
        return data

    def accepted(self, export):
        self.meeting.admit(self.product, self.client)
        assert self.product.do("export", *EXPORT) == [export.hex()]
        self.established = True

    def outcome(self):
        # The product may have reset the link already.
        with suppress(OSError):
            self.stream.shutdown(socket.SHUT_WR)
        if not self.established:
            return (), self.meeting.refusal(self.product, self.client)
        messages = []
        while (answer := self.product.ask("recv"))[0] == "ok" and answer[1] != "end":
            messages.append(bytes.fromhex(answer[1].strip("-")))
        return tuple(messages), None if answer[0] == "ok" else answer[1]


# The peer programs take no psk, so test_command.py covers that.
@each([case for case in CASES if not case.psk])
def test_the_product_agrees_on_a_case(meeting, product, case):
    end = Product(meeting, product, case)
    case.play(Script(meeting.options(end.client, case.ciphers), end))
    assert end.outcome() == (case.messages, case.error)
