import os

import pytest

from independent.connection import Connection
from independent.tcp import Wire
from independent.wire import Failure


@pytest.fixture
def url(meeting, product):
    return meeting.make_listen(product)


@pytest.fixture
def wire(meeting, product, url):
    wire = Wire(Connection(meeting.options(True), resuming=True), meeting.dial(url))
    wire.establish()
    product.do("accept")
    # The server keeps a conversation only once it has read READY.
    wire.ping()
    return wire


def redial(meeting, wire, url):
    wire.stream.close()
    wire.connection.new_link()
    wire = Wire(wire.connection, meeting.dial(url))
    wire.establish()
    return wire


def expect(product, connection, channel, number, message):
    assert product.receive() == message
    assert product.do("message-id") == [connection.message_id(channel, number, True)]


def test_the_same_token(meeting, product, url, wire):
    connection, main = wire.connection, wire.connection.main
    token, exported = connection.token, connection.export_key("label", b"", 32)
    connection.link.rekey()
    wire.until(lambda: connection.link.epoch == 1)
    large = os.urandom(200_000)
    connection.send(main, b"first")
    connection.send(main, large)
    wire.write()
    assert 0 < main.outgoing.sent_offset < len(large)
    wire.ping()
    product.do("send", b"unread")
    channel = connection.open("lost")
    connection.send(channel, b"never arrived")
    connection.take_output()

    wire = redial(meeting, wire, url)
    assert connection.token == token
    assert wire.receive(main) == b"unread"
    expect(product, connection, main, 1, b"first")
    product.tell("recv")
    wire.flush(main)
    assert product.answer() == ["ok", large.hex()]
    assert product.do("message-id") == [connection.message_id(main, 2, True)]
    assert product.do("accept-channel") == ["lost"]
    expect(product, connection, channel, 1, b"never arrived")
    assert product.do("export", "label", b"", 32) == [exported.hex()]
    product.tell("rekey")
    wire.until(lambda: connection.link.epoch == 1)
    assert product.answer()[0] == "ok"
    wire.ping()
    assert connection.pongs == 3


def test_a_new_token(meeting, product, wire):
    connection, main = wire.connection, wire.connection.main
    token = connection.token
    channel = connection.open("kept")
    for each in (main, channel):
        connection.send(each, b"confirmed")
        connection.send(each, b"unconfirmed")
    wire.write()
    expect(product, connection, main, 1, b"confirmed")
    product.do("accept-channel")
    expect(product, connection, channel, 1, b"confirmed")
    wire.until(lambda: main.outgoing.confirmed and channel.outgoing.confirmed)

    wire = redial(meeting, wire, meeting.make_listen(product))
    assert connection.token != token
    product.do("accept")
    expect(product, connection, main, 2, b"unconfirmed")
    assert product.do("accept-channel") == ["kept"]
    expect(product, connection, channel, 2, b"unconfirmed")
    wire.flush(channel)
    assert channel.outgoing.confirmed == 2
    product.do("send", b"reply")
    assert wire.receive(channel) == b"reply"
    assert product.do("export", "label", b"", 32) == [connection.export_key("label", b"", 32).hex()]


def test_an_attempt_must_rise(meeting, url, wire):
    wire = redial(meeting, wire, url)
    wire.connection.attempt -= 1
    with pytest.raises(Failure, match="TIMEOUT"):
        redial(meeting, wire, url)


def test_an_invitation(meeting, product, wire):
    connection, main = wire.connection, wire.connection.main
    product.tell("shutdown", 0)
    wire.until(lambda: connection.closed)
    assert connection.peer_ending.again == 1
    wire.stream.close()
    assert product.answer() == ["ok"]

    connection.send(main, b"kept")
    redial(meeting, wire, meeting.make_listen(product))
    product.do("accept")
    expect(product, connection, main, 1, b"kept")
