"""`hushwire collect`."""

import base64
import json
import os
import resource
import socket
import subprocess
from datetime import datetime
from pathlib import Path

import pytest
from harness import LONG, fingerprint, read_until, run

CLIENT = ("--key", "client.key", "--trust", "server.key.pub", "--lines")


def test_each_message_is_one_line_of_json(anywhere, serve):
    collector, at = serve("collect", anywhere)
    text = '"quoted"\x1b[2J\x9b\u2028é'
    assert run("connect", at, *CLIENT, input=text.encode() + b"\n\xff\x00\n").returncode == 0
    assert run("connect", at, *CLIENT, "--label", "a\nb", input=b"labelled").returncode == 0
    lines = [collector.stdout.readline().decode() for _ in range(3)]
    assert all(line[:-1].isprintable() for line in lines)
    records = [json.loads(line) for line in lines]
    assert all(datetime.strptime(record.pop("time"), "%Y-%m-%dT%H:%M:%S.%fZ").year > 2020 for record in records)
    assert len({record.pop("id") for record in records}) == 3
    who = {"peer": fingerprint("client"), "name": "client"}
    assert records == [
        {**who, "label": "", "text": text},
        {**who, "label": "", "base64": base64.b64encode(b"\xff\x00").decode()},
        {**who, "label": "a\nb", "text": "labelled"},
    ]


def test_many_peers_at_once(anywhere, serve, start):
    with open("output", "wb") as stdout:
        _, at = serve("collect", anywhere, stdout=stdout)
    clients = [start("connect", at, *CLIENT, stdin=subprocess.PIPE) for _ in range(12)]
    for number, client in enumerate(clients):
        client.stdin.write("".join(f"{number} {line}\n" for line in range(500)).encode())
        client.stdin.close()
    assert [client.wait(LONG) for client in clients] == [0] * 12
    texts = [json.loads(line)["text"].split() for line in Path("output").read_text().splitlines()]
    assert all([int(line) for who, line in texts if who == str(number)] == [*range(500)] for number in range(12))


def test_a_key_that_leaves_the_file_loses_its_connection(anywhere, serve, start):
    collector, at = serve("collect", anywhere)
    client = start("connect", at, *CLIENT, stdin=subprocess.PIPE, bufsize=0)
    client.stdin.write(b"hello\n")
    read_until(collector.stdout, "hello")
    Path("client.key.pub").write_text("# nobody\n")
    assert client.wait(LONG) == 1 and b"revoked" in client.stderr.read()


def test_what_cannot_be_written_is_not_confirmed(serve):
    with open("/dev/full", "wb") as stdout:
        collector, at = serve("collect", "127.0.0.1:0", stdout=stdout)
    assert (run("connect", at, *CLIENT, input=b"precious").returncode, collector.wait(LONG)) == (1, 1)


def test_silent_clients_that_use_up_the_descriptors_do_not_keep_a_real_one_out(serve):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))

    _, at = serve("collect", "127.0.0.1:0", "--connect-timeout", 2 * LONG, preexec_fn=limit)
    silent = [socket.create_connection(("127.0.0.1", int(at.rpartition(":")[2]))) for _ in range(80)]
    assert run("connect", at, *CLIENT, "--connect-timeout", LONG / 2, input=b"real").returncode == 0
    for connection in silent:
        connection.close()


def test_a_udp_sender_notices_that_the_collector_restarted(serve, start):
    collector, at = serve("collect", "udp://127.0.0.1:0")
    client = start("connect", at, *CLIENT, stdin=subprocess.PIPE, bufsize=0)
    client.stdin.write(b"before\n")
    read_until(collector.stdout, "before")
    collector.kill()
    collector.wait()
    serve("collect", at)
    client.stdin.write(b"after\n")
    assert client.wait(LONG) == 1 and b"restarted" in client.stderr.read()


@pytest.mark.parametrize("change", ["emptied", "made a folder"])
def test_a_key_is_removed_even_with_no_descriptor_left(change, serve, start):
    collector, at = serve("collect", "127.0.0.1:0")
    client = start("connect", at, *CLIENT, stdin=subprocess.PIPE, bufsize=0)
    client.stdin.write(b"hello\n")
    read_until(collector.stdout, "hello")
    used = {int(name) for name in os.listdir(f"/proc/{collector.pid}/fd")}
    limit = min(set(range(100)) - used)
    resource.prlimit(collector.pid, resource.RLIMIT_NOFILE, (limit, limit))
    Path("client.key.pub").unlink()
    Path("client.key.pub").touch() if change == "emptied" else Path("client.key.pub").mkdir()
    assert client.wait(LONG) == 1 and b"revoked" in client.stderr.read()
