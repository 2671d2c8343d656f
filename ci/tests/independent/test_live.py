import os
from pathlib import Path

import pytest

from independent.connection import FIRST_ALLOWANCE, Connection
from independent.keys import AES, CHACHA, seal_detached
from independent.tcp import Wire
from independent.wire import MAX_DATAGRAM, Ending, Failure

CPU = Path("/proc/cpuinfo")


@pytest.fixture
def wire(meeting, product, client):
    return meeting.join(product, client)


def exchange(wire, product, message=b"hello", channel=None):
    """Sends a message each way, and has each confirmed."""
    channel = channel or wire.connection.main
    product.tell("recv")
    wire.connection.send(channel, message)
    wire.flush(channel)
    assert product.answer() == ["ok", message.hex() or "-"]
    product.tell("send", message[::-1])
    assert wire.receive(channel) == message[::-1]
    assert product.answer() == ["ok"]
    product.do("flush")


@pytest.mark.parametrize("ciphers", [CHACHA, CHACHA | AES])
def test_messages(meeting, product, build, client, ciphers):
    wire = meeting.join(product, client, ciphers=ciphers)
    if ciphers & AES and build == "rust" and CPU.exists() and "aes" in CPU.read_text().split():
        assert wire.connection.link.secrets.cipher == AES
    for size in (0, 1, 127, 128, 65536, 1 << 20):
        exchange(wire, product, os.urandom(size))


def test_the_product_confirms_only_what_is_taken(wire, product):
    main = wire.connection.main
    for message in (b"one", b"two"):
        wire.connection.send(main, message)
    wire.write()
    assert product.receive() == b"one"
    wire.until(lambda: main.outgoing.confirmed)
    wire.ping()
    assert main.outgoing.confirmed == 1


def test_a_channel_that_this_end_opens(wire, product):
    channel = wire.connection.open("größe", priority=-3)
    wire.write()
    assert product.do("accept-channel") == ["größe"]
    exchange(wire, product, channel=channel)
    channel.outgoing.how = 0
    wire.write()
    assert product.receive() is None
    product.do("abort", 9, b"enough")
    wire.until(lambda: channel.incoming.reset)
    assert channel.incoming.reset == Ending(code=9, reason="enough")


def test_a_channel_that_the_product_opens(wire, product):
    product.do("open", "logs", "one-way", -3)
    product.do("send", b"line")
    product.tell("finish")
    wire.until(lambda: wire.connection.arrivals)
    [channel] = wire.connection.arrivals
    assert (channel.label, channel.one_way, channel.priority) == ("logs", True, -3)
    assert [wire.receive(channel), wire.receive(channel)] == [b"line", None]
    assert product.answer() == ["ok"]


def test_the_allowance_rises(wire, product):
    for number in range(FIRST_ALLOWANCE + 2):
        channel = wire.connection.open(f"c{number}", one_way=True)
        channel.outgoing.how = 0
        wire.until(lambda channel=channel: channel.announced)
        assert product.do("accept-channel") == [channel.label]
        assert product.receive() is None


def test_datagrams(wire, product):
    for datagram in (b"", os.urandom(MAX_DATAGRAM)):
        wire.connection.send_datagram(datagram)
        wire.write()
        assert product.receive("recv-datagram") == datagram
        product.do("send-datagram", datagram)
        wire.until(lambda: wire.connection.datagrams)
        assert wire.connection.datagrams.pop() == datagram


def test_pings(wire, product):
    wire.ping()
    assert wire.connection.pongs == 1
    product.tell("ping")
    product.tell("send", b"answered")
    assert wire.receive(wire.connection.main) == b"answered"
    assert [product.answer(), product.answer()] == [["ok"], ["ok"]]


def test_exports_and_message_ids(wire, product, client):
    for context, length in ((b"", 1), (bytes(200), 300)):
        assert product.do("export", "label", context, length) == [
            wire.connection.export_key("label", context, length).hex()
        ]
    exchange(wire, product)
    assert product.do("message-id") == [wire.connection.message_id(wire.connection.main, 1, client)]


def test_detached_channels(wire, product, client):
    def seal(sender, sequence, message):
        return seal_detached(wire.connection.exporter, sender, "radio", sequence, message)

    ours = 0 if client else 1
    assert product.do("attach", "radio", seal(ours, 300, b"up")) == [b"up".hex(), "300", "299"]
    assert product.do("detach", "radio", b"down") == [seal(1 - ours, 1, b"down").hex()]


@pytest.mark.parametrize("offerer", ["this end", "the product", "both"])
def test_rekeys(wire, product, offerer):
    link = wire.connection.link
    exported = wire.connection.export_key("label", b"", 32).hex()
    for epoch in (1, 2):
        if offerer != "this end":
            product.tell("rekey")
        if offerer == "both":
            # The product's offer stays unread until this end has made its own, so they must cross.
            unread = b""
            while len(unread) < 1200:
                unread += wire.read()
            link.rekey()
            wire.connection.receive(unread)
        elif offerer == "this end":
            link.rekey()
        wire.until(lambda epoch=epoch: link.epoch == epoch)
        if offerer != "this end":
            assert product.answer() == ["ok", str(epoch)]
        exchange(wire, product)
    assert product.do("export", "label", b"", 32) == [exported]


@pytest.mark.parametrize(("code", "last"), [(0, ["ok", "end"]), (2**32 - 1, ["error", "closed_by_peer"])])
def test_this_end_closes(wire, product, code, last):
    wire.connection.send(wire.connection.main, b"queued")
    wire.connection.close(code, "bye")
    wire.write()
    assert product.receive() == b"queued"
    answer = product.ask("recv")
    assert answer[:2] == last
    assert answer[2:4] == ([str(code), b"bye".hex()] if code else [])
    wire.until(lambda: wire.connection.closed)
    assert wire.connection.main.outgoing.confirmed == 1


def test_the_product_closes(wire, product):
    main = wire.connection.main
    product.do("send", b"queued")
    product.tell("close", 7, b"bye")
    assert [wire.receive(main), wire.receive(main)] == [b"queued", None]
    wire.until(lambda: wire.connection.closed)
    assert wire.connection.peer_ending == Ending(code=7, reason="bye")
    assert product.answer() == ["ok"]


def test_the_product_refuses(meeting, product, client):
    wire = Wire(Connection(meeting.options(client)), meeting.stream_to(product, client, trusting="stranger"))
    with pytest.raises(Failure, match=r"^refused"):
        wire.establish()
    assert meeting.refusal(product, client) == "untrusted_peer"


def test_this_end_refuses(meeting, product, client):
    wire = Wire(Connection(meeting.options(client, trusting="stranger")), meeting.stream_to(product, client))
    with pytest.raises(Failure, match=r"^untrusted_peer"):
        wire.establish()
    assert meeting.refusal(product, client) == "refused"
