"""What the tests of `collect --into` share."""

import itertools
import json
import os
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

from cryptography.hazmat.primitives.serialization import load_ssh_private_key
from harness import COMMAND, LONG, run
from independent.connection import Connection
from independent.keys import AES, CHACHA, public_key
from independent.link import Options
from independent.tcp import Wire

CLIENT = ("--key", "client.key", "--trust", "server.key.pub", "--lines")
FULL = bool(os.environ.get("HUSHWIRE_FULL"))
ANYWHERE = "127.0.0.1:0"
ATTEMPTS = itertools.count()


def query(path, sql, *parameters):
    with closing(sqlite3.connect(path, timeout=LONG)) as database, database:
        return database.execute(sql, parameters).fetchall()


def stored(*paths):
    """The id and the text of each message, in order. Every line must be whole."""
    if str(paths[0]).endswith(".db"):
        return query(paths[0], "SELECT id, data FROM messages ORDER BY seq")
    lines = [line for path in paths for line in Path(path).read_text().splitlines(keepends=True)]
    assert all(line.endswith("\n") for line in lines)
    return [(record["id"], record["text"]) for record in map(json.loads, lines)]


def numbers(*paths):
    return [int(text) for _, text in stored(*paths)]


def stop(collector):
    collector.terminate()
    assert collector.wait(LONG) == 0


def refusal(into, status=1, **options):
    """What a collector says that must not start."""
    result = run("collect", ANYWHERE, "--key", "server.key", "--anyone", "--into", into, **options)
    assert result.returncode == status and b"listening" not in result.stderr, result
    return result.stderr.decode()


def tampered(call, effect, path):
    """The command, with something done to its calls on one file, in the words of strace's `--inject`."""
    watched = [f"--trace={call}", f"--trace-path={Path(path).resolve()}", f"--inject={call}:{effect}"]
    return ["strace", "--follow-forks", "--output=trace", *watched, COMMAND]


def seed(name):
    return load_ssh_private_key(Path(f"{name}.key").read_bytes(), None).private_bytes_raw()


class Sensor:
    """A client that chooses its ids, as one does that has kept its messages on disk. Each message is its number."""

    def __init__(self, address, conversation=1, first=1, identity=None):
        options = Options(True, identity or seed("client"), public_key(seed("server")), os.urandom, b"", CHACHA | AES)
        self.connection = Connection(options, resuming=True)
        self.connection.conversation = conversation.to_bytes(16, "big")
        # It has no token, so the collector takes this for a new connection, and its attempt must beat earlier ones.
        self.connection.attempt = next(ATTEMPTS)
        self.connection.new_link()
        self.main = self.connection.main
        if first > 1:
            self.connection.accepted_before, self.main.outgoing.confirmed = True, first - 1
        self.wire = Wire(self.connection, socket.create_connection(("127.0.0.1", int(address.split(":")[-1])), LONG))
        self.wire.establish()

    def send(self, last):
        """Sends the messages up to this number, and doesn't wait."""
        for number in range(self.main.outgoing.count + 1, last + 1):
            self.connection.send(self.main, b"%d" % number)
        self.wire.write()
        return self

    def deliver(self, last):
        """The same, but it waits until they are confirmed, and hangs up."""
        self.send(last)
        with self.wire.stream:
            self.wire.flush(self.main)
