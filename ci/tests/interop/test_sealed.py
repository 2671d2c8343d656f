"""Every kind of sealed data, from each language to the next and back."""

import random
import time

import pytest
from harness import PEERS, fingerprint

SECRET, MESSAGE = bytes(range(32)), "température \0 21".encode()

# What Rust makes, every language opens, and the reverse. All share that code, so a ring covers the rest.
PAIRS = {(one, other) for name in PEERS for one, other in [("rust", name), (name, "rust")]}
PAIRS |= set(zip(PEERS, [*PEERS[1:], PEERS[0]], strict=True))


@pytest.fixture(params=sorted(PAIRS), ids="-".join)
def ends(request, peer):
    return peer(request.param[0], "client"), peer(request.param[1], "server")


def changed(word):
    data = bytes.fromhex(word)
    return data[:-1] + bytes([data[-1] ^ 1])


def kind(answer):
    assert answer[0] == "error", answer
    return answer[1]


def test_boxes(ends):
    one, other = ends
    for message, context in [(MESSAGE, b"topic"), (b"", b"")]:
        [sealed], [signature] = (one.do(verb, SECRET, context, message) for verb in ("box-seal", "box-sign"))
        assert other.do("box-open", SECRET, context, sealed) == [message.hex() or "-"]
        other.do("box-verify", SECRET, context, message, signature)
    assert kind(other.ask("box-open", SECRET, b"other", sealed)) == "tampered"
    assert kind(other.ask("box-open", SECRET, b"", sealed[:20])) == "truncated"
    assert kind(other.ask("box-open", b"password", b"", sealed)) == "invalid_key"
    assert kind(other.ask("box-verify", SECRET, b"", b"x", signature)) == "tampered"


def test_detached_channels(ends, keys):
    one, other = ends
    [address] = other.do("listen", "tcp://127.0.0.1:0", keys / "server.key", keys / "client.key.pub")
    one.do("connect", address, keys / "client.key", keys / "server.key.pub")
    other.do("accept")
    for sender, receiver in [(one, other), (other, one)]:
        [first], [second] = (sender.do("detach", "größe", message) for message in (b"", MESSAGE))
        assert len(second) == 2 * (len(MESSAGE) + 24)
        assert receiver.do("attach", "größe", second) == [MESSAGE.hex(), "2", "1"]
        assert kind(receiver.ask("attach", "größe", changed(first))) == "tampered"
        assert kind(sender.ask("attach", "größe", first)) == "tampered"
        assert receiver.do("attach", "größe", first) == ["-", "1", "0"]
        assert kind(receiver.ask("attach", "größe", first)) == "replayed"
    one.do("close", 0, b"")
    other.do("close", 0, b"")


def test_envelopes(ends, keys):
    one, other = ends
    client, server, stranger = (keys / f"{name}.key" for name in ("client", "server", "stranger"))
    (keys / "both").write_text("".join((keys / f"{name}.key.pub").read_text() for name in ("client", "server")))
    [unsigned], [signed] = (one.do("envelope-seal", key, keys / "both", b"topic", MESSAGE) for key in ("-", client))
    assert other.do("envelope-open", server, "-", b"topic", unsigned, b"")[:3] == [MESSAGE.hex(), "-", "-"]
    *letter, reply = other.do("envelope-open", server, f"{client}.pub", b"topic", signed, b"thanks")
    assert letter == [MESSAGE.hex(), fingerprint("client"), "client"]
    assert one.do("envelope-reply", reply) == [b"thanks".hex(), fingerprint("server")]
    assert kind(one.ask("envelope-reply", changed(reply))) == "tampered"
    for key, trusted, data, expected in [
        (stranger, client, signed, "wrong_key"),
        (server, stranger, signed, "untrusted_peer"),
        (server, client, unsigned, "untrusted_peer"),
        (server, client, signed[:-2], "truncated"),
        (server, client, changed(signed), "tampered"),
    ]:
        assert kind(other.ask("envelope-open", key, f"{trusted}.pub", b"topic", data, b"")) == expected


def test_files(ends, keys):
    one, other = ends
    contents, to = random.Random(1).randbytes(1_200_000), (keys / "server.key.pub").read_bytes()
    (keys / "größe").write_bytes(contents)
    for how in ("-", "armor", 500_000):
        one.do("file-seal", keys / "größe", keys / f"sealed{how}", to, how)
        other.do("file-unseal", keys / f"sealed{how}", keys / f"copy{how}", keys / "server.key")
        assert (keys / f"copy{how}").read_bytes() == contents
    assert (keys / "sealedarmor").read_text().startswith("-----BEGIN AGE")
    (keys / "sealed500000.003").unlink()
    before = set(keys.iterdir())
    assert kind(other.ask("file-unseal", keys / "sealed500000", keys / "bad", keys / "server.key")) == "truncated"
    assert kind(other.ask("file-unseal", keys / "sealed-", keys / "bad", keys / "client.key")) == "wrong_key"
    assert set(keys.iterdir()) == before


def test_signed_logs(ends, keys):
    one, other = ends
    log, key, trust = keys / "log", keys / "client.key", keys / "client.key.pub"
    assert one.do("log-append", log, key, b"21.5")[0] == "1"
    shorter = log.read_bytes()
    count, last = other.do("log-append", log, key, MESSAGE)
    name, found, *records = one.do("log-read", log, trust, last)
    sequences, times, messages = zip(*(record.split(":") for record in records), strict=True)
    assert (count, name, found, sequences) == ("2", "client", last, ("1", "2"))
    assert messages == (b"21.5".hex(), MESSAGE.hex()) and abs(int(times[1]) / 1000 - time.time()) < 600
    assert kind(other.ask("log-read", log, keys / "server.key.pub", "-")) == "untrusted_peer"
    assert kind(other.ask("log-append", log, keys / "server.key", b"")) == "wrong_key"
    log.write_bytes(shorter)
    assert kind(other.ask("log-read", log, trust, last)) == "truncated"
    log.write_bytes(shorter.replace(b"21.5", b"12.5"))
    assert kind(other.ask("log-read", log, trust, "-")) == "tampered"
