import os
import subprocess

import pytest
from harness import LONG

from independent.connection import Connection
from independent.tcp import Wire
from independent.wire import Failure

PSK = os.urandom(32)


@pytest.fixture
def command(meeting, client, serve, start):
    """Gives `hushwire` with a psk, and a socket to it."""
    (meeting.folder / "psk").write_bytes(PSK)
    if client:
        process, url = serve("listen", "tcp://127.0.0.1:0", "--psk-file", "psk", stdin=subprocess.PIPE)
        return process, meeting.dial(url)
    url, accept = meeting.listen()
    keys = "--key", "client.key", "--trust", "server.key.pub", "--psk-file", "psk"
    return start("connect", url, *keys, stdin=subprocess.PIPE), accept()


def test_the_same_psk(meeting, client, command):
    process, stream = command
    wire = Wire(Connection(meeting.options(client, psk=PSK)), stream)
    main = wire.connection.main
    wire.establish()
    wire.connection.send(main, b"to the command")
    wire.flush(main)
    process.stdin.write(b"!")
    process.stdin.close()
    assert [wire.receive(main), wire.receive(main)] == [b"!", None]
    wire.connection.close()
    wire.until(lambda: wire.connection.closed)
    stream.close()
    assert process.stdout.read() == b"to the command"
    assert process.wait(LONG) == 0


@pytest.mark.parametrize("psk", [b"", bytes(32)], ids=["none", "another"])
def test_a_different_psk(meeting, client, command, psk):
    with pytest.raises(Failure, match=r"^handshake_failed"):
        Wire(Connection(meeting.options(client, psk=psk)), command[1]).establish()
