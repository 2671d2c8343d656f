"""The standard streams, whatever they are: a terminal, a device, closed, non-blocking, full or never read."""

import fcntl
import json
import os
import pty
import random
import re
import resource
import socket
import subprocess
import termios
import tty
from pathlib import Path

import pytest
from harness import COMMAND, LONG, is_full, read_until, run, until
from proxy import Proxy

CLIENT = ("--key", "client.key", "--trust", "server.key.pub")


def as_keyboard():
    """Makes standard input the new process's controlling terminal."""
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)


def texts(output):
    return [json.loads(line)["text"] for line in output.splitlines()]


@pytest.fixture
def terminal():
    """A terminal's far side, and the device that a program reads."""
    far, device = pty.openpty()
    with open(far, "wb", buffering=0) as far, open(device, "rb") as device:
        yield far, device


@pytest.mark.parametrize("kind", ["keyboard", "serial port", "serial port that never waits"])
def test_lines_from_a_terminal_arrive(kind, terminal, serve, start):
    far, device = terminal
    if kind != "keyboard":
        tty.setraw(device)
        settings = termios.tcgetattr(device)
        settings[-1][termios.VMIN] = int(kind == "serial port")
        termios.tcsetattr(device, termios.TCSANOW, settings)
    collector, at = serve("collect", "127.0.0.1:0")
    client = start(
        "connect", at, *CLIENT, "--lines", stdin=device, preexec_fn=as_keyboard if kind == "keyboard" else None
    )
    with pytest.raises(subprocess.TimeoutExpired):
        client.wait(0.6)
    for text in ("21.5", "21.6"):
        far.write(f"{text}\n".encode())
        assert texts(collector.stdout.readline()) == [text]
    far.write(b"\x04") if kind == "keyboard" else far.close()
    assert client.wait(LONG) == 0


@pytest.mark.parametrize("data", [b"", b"a file"])
def test_a_copy_started_at_a_keyboard_ends_with_no_key_pressed(data, terminal, serve):
    listener, at = serve("listen", "127.0.0.1:0", stdin=terminal[1], preexec_fn=as_keyboard)
    assert run("connect", at, *CLIENT, "--wait", LONG, input=data).returncode == 0
    assert (listener.wait(LONG), listener.stdout.read()) == (0, data)


def test_a_sender_whose_peer_closes_before_its_input_begins_has_failed(serve, start):
    listener, at = serve("listen", "127.0.0.1:0", "--wait", 0)
    client = start("connect", at, *CLIENT, stdin=subprocess.PIPE)
    read_until(listener.stderr, "^connected to")
    listener.terminate()
    assert client.wait(LONG) == 1


def test_non_blocking_streams_are_waited_for(serve, start):
    data = random.Random(1).randbytes(1 << 20)
    (source, feed), (drain, sink) = os.pipe(), os.pipe()
    os.set_blocking(source, False)
    os.set_blocking(sink, False)
    listener, at = serve("listen", "127.0.0.1:0", stdout=sink)
    client = start("connect", at, *CLIENT, stdin=source)
    os.close(source)
    read_until(listener.stderr, "^connected to")
    with open(feed, "wb") as feed:
        feed.write(data)
    until(lambda: is_full(sink))
    os.close(sink)
    with open(drain, "rb") as drain:
        assert drain.read() == data
    assert (client.wait(LONG), listener.wait(LONG)) == (0, 0)


def test_a_closed_output_takes_nothing(serve):
    listener, at = serve("listen", "127.0.0.1:0", preexec_fn=lambda: os.close(1))
    assert (run("connect", at, *CLIENT, input=b"precious").returncode, listener.wait(LONG)) == (1, 1)
    assert b"it is closed" in listener.stderr.read()


@pytest.mark.parametrize(
    "words", ["key client.key", "seal --to client.key.pub", "collect 127.0.0.1:0 --key server.key --anyone"]
)
def test_a_verb_whose_result_is_its_output_fails_if_that_is_closed(words, keys):
    result = run(*words.split(), preexec_fn=lambda: os.close(1))
    assert result.returncode == 1 and b"standard output" in result.stderr


def test_streams_that_are_not_needed_may_be_closed(serve):
    listener, at = serve("listen", "127.0.0.1:0", preexec_fn=lambda: os.close(0))
    assert run("connect", at, *CLIENT, input=b"hello", preexec_fn=lambda: os.closerange(1, 3)).returncode == 0
    assert (listener.wait(LONG), listener.stdout.read()) == (0, b"hello")


def test_a_standard_error_that_nobody_reads_holds_nothing_up(serve):
    collector, at = serve("collect", "127.0.0.1:0")
    fcntl.fcntl(collector.stderr, fcntl.F_SETPIPE_SZ, 4096)
    for _ in range(100):
        with socket.create_connection(("127.0.0.1", int(at.rpartition(":")[2]))) as browser:
            browser.sendall(b"GET / HTTP/1.1\r\n\r\n")
            browser.recv(100)
    assert run("connect", at, *CLIENT, "--close-timeout", 5, input=b"hello").returncode == 0
    collector.terminate()
    assert (collector.wait(LONG), texts(collector.stdout.read())) == (0, ["hello"])


def test_keys_can_come_down_pipes(serve):
    Path("psk").write_bytes(os.urandom(32))
    collector, at = serve("collect", "127.0.0.1:0", "--psk-file", "psk")
    script = '"$0" key <(cat client.key) && "$0" connect "$1" --key <(cat client.key) --trust <(cat server.key.pub)'
    result = run("-c", script + " --psk-file <(cat psk)", COMMAND, at, command=["bash"], input=b"hello")
    assert result.returncode == 0, result.stderr
    assert texts(collector.stdout.readline()) == ["hello"]


def test_a_full_disk_leaves_no_torn_line(serve, start):
    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    lines = [f"reading {number}" for number in range(100)]
    Path("input").write_text("\n".join(lines))
    with open("output", "ab") as stdout, open("input", "rb") as stdin:
        collector, at = serve("collect", "127.0.0.1:0", stdout=stdout, preexec_fn=with_little_room)
        client = start("connect", at, *CLIENT, "--lines", "--reconnect", stdin=stdin)
        status = collector.wait(LONG)
        serve("collect", at, stdout=stdout)
    assert client.wait(LONG) == 0
    assert ([*dict.fromkeys(texts(Path("output").read_text()))], status) == (lines, 1)


@pytest.mark.parametrize("verb", [["collect"], ["listen", "--lines"]], ids=" ".join)
@pytest.mark.parametrize("earlier", ["torn", "whole\n"])
def test_a_line_is_never_joined_to_one_that_a_crash_tore(earlier, verb, serve):
    Path("output").write_text(earlier)
    with open("output", "ab") as stdout:
        _, at = serve(verb[0], "127.0.0.1:0", *verb[1:], stdout=stdout)
    assert run("connect", at, *CLIENT, "--lines", input=b"next").returncode == 0
    first, second = Path("output").read_text().splitlines()
    assert first == earlier.strip() and "next" in second


def traced(*options):
    return ["strace", "--follow-forks", "--seccomp-bpf", "--output=trace", *options, COMMAND]


@pytest.mark.parametrize("verb", ["collect", "listen"])
def test_what_cannot_be_synced_is_not_confirmed(verb, serve):
    with open("output", "wb") as stdout:
        failing = traced("--trace=fdatasync", "--inject=fdatasync:error=EIO")
        server, at = serve(verb, "127.0.0.1:0", stdout=stdout, command=failing)
    client = run("connect", at, *CLIENT, input=b"precious")
    assert client.returncode == 1 and server.wait(LONG) == 1


def test_many_lines_share_a_sync(serve):
    with open("output", "wb") as stdout:
        _, at = serve("collect", "127.0.0.1:0", stdout=stdout, command=traced("--trace=fdatasync"))
    assert run("connect", at, *CLIENT, "--lines", input=b"reading\n" * 2000).returncode == 0
    assert 0 < len(re.findall(r"fdatasync\(", Path("trace").read_text())) < 400


def test_a_slow_link_may_take_longer_than_the_close_timeout(serve):
    data = random.Random(1).randbytes(60_000)
    listener, at = serve("listen", "127.0.0.1:0")
    with Proxy(at, "pace 1000 0.05") as proxy:
        client = run("connect", proxy.address, *CLIENT, "--close-timeout", 0.8, input=data)
        assert client.returncode == 0, client.stderr
        assert (listener.wait(LONG), listener.stdout.read() == data) == (0, True)


def test_a_peer_that_takes_nothing_is_given_up_on(anywhere, serve):
    _, at = serve("listen", anywhere)
    client = run("connect", at, *CLIENT, "--close-timeout", 0.3, input=bytes(200_000))
    assert client.returncode == 1 and b"not confirmed" in client.stderr
