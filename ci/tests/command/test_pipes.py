"""`hushwire listen` and `hushwire connect`."""

import fcntl
import os
import pty
import random
import shlex
import struct
import subprocess
import termios
from pathlib import Path

import pytest
from harness import COMMAND, LONG, ROOT, read_until, run

CLIENT = ("--key", "client.key", "--trust", "server.key.pub")


def make_file(size):
    Path("input").write_bytes(random.Random(size).randbytes(size))
    return Path("input")


def peak_kib(process):
    return int(next(line for line in Path(f"/proc/{process.pid}/status").open() if "VmHWM" in line).split()[1])


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:0", "udp://127.0.0.1:0", "[::1]:0", "unix:socket"])
@pytest.mark.parametrize("size", [0, 1, 5_000_000])
def test_a_file_goes_either_way(address, size, serve):
    data = make_file(size).read_bytes()
    with open("output", "wb") as stdout:
        listener, at = serve("listen", address, stdout=stdout)
    assert run("connect", at, *CLIENT, input=data).returncode == 0
    assert (listener.wait(LONG), Path("output").read_bytes() == data) == (0, True)

    with open("input", "rb") as stdin:
        listener, at = serve("listen", address, stdin=stdin)
    client = run("connect", at, *CLIENT)
    assert (client.returncode, listener.wait(LONG), client.stdout == data) == (0, 0, True)
    assert not Path("socket").exists()


def test_memory_stays_level_through_a_long_transfer(anywhere, serve, start):
    listener, at = serve("listen", anywhere, stdout=subprocess.DEVNULL)
    client = start("connect", at, *CLIENT, stdin=subprocess.PIPE)
    for _ in range(128):
        client.stdin.write(bytes(1 << 20))
    assert max(peak_kib(listener), peak_kib(client)) < 32 << 10
    client.stdin.close()
    assert (client.wait(LONG), listener.wait(LONG)) == (0, 0)


@pytest.mark.parametrize("other_listens", [True, False])
def test_it_talks_to_the_other_build(other_listens, anywhere, serve):
    """The other build is the pure-Rust one, or the one that `make cross` names."""
    other = shlex.split(os.environ.get("HUSHWIRE_OTHER", shlex.quote(str(ROOT / ".cache/rust/hushwire-pure"))))
    data = make_file(1_000_000).read_bytes()
    with open("output", "wb") as stdout:
        listener, at = serve("listen", anywhere, stdout=stdout, command=other if other_listens else [COMMAND])
    client = run("connect", at, *CLIENT, input=data, command=[COMMAND] if other_listens else other)
    assert (client.returncode, listener.wait(LONG), Path("output").read_bytes() == data) == (0, 0, True)


def test_a_listener_whose_input_never_ends_still_finishes(anywhere, serve):
    listener, at = serve("listen", anywhere, stdin=subprocess.PIPE)
    assert run("connect", at, *CLIENT, "--wait", 0.1, input=b"hello").returncode == 0
    assert (listener.wait(LONG), listener.stdout.read()) == (0, b"hello")


def test_lines_and_labels(anywhere, serve):
    listener, at = serve("listen", anywhere, "--lines")
    assert run("connect", at, *CLIENT, "--lines", "--label", "logs", input=b"one\r\n\n\xff\nlast").returncode == 0
    assert (listener.wait(LONG), listener.stdout.read()) == (0, b"one\n\n\xff\nlast\n")


def test_a_line_over_the_limit_fails_at_both_ends(serve):
    listener, at = serve("listen", "127.0.0.1:0", "--lines")
    client = run("connect", at, *CLIENT, "--lines", input=b"x" * (17 << 20))
    assert (client.returncode, listener.wait(LONG)) == (1, 1) and b"too_large" in client.stderr


def test_output_that_cannot_be_written_is_not_confirmed(anywhere, serve):
    with open("/dev/full", "wb") as stdout:
        listener, at = serve("listen", anywhere, stdout=stdout)
    client = run("connect", at, *CLIENT, input=b"precious")
    assert (client.returncode, listener.wait(LONG)) == (1, 1)
    assert b"No space" in listener.stderr.read()


@pytest.mark.parametrize("victim", ["listener", "client"])
def test_a_killed_peer_is_never_a_success(victim, serve, start):
    listener, at = serve("listen", "127.0.0.1:0", stdin=subprocess.PIPE)
    client = start("connect", at, *CLIENT, stdin=subprocess.PIPE, bufsize=0)
    client.stdin.write(b"half\n")
    read_until(listener.stdout, "half")
    killed, survivor = (listener, client) if victim == "listener" else (client, listener)
    killed.kill()
    assert survivor.wait(LONG) == 1 and b"truncated" in survivor.stderr.read()


def test_a_stranger_is_refused_and_the_listener_goes_on(anywhere, serve):
    listener, at = serve("listen", anywhere)
    stranger = run("connect", at, "--key", "stranger.key", "--trust", "server.key.pub", input=b"evil")
    assert stranger.returncode == 1 and b"refused" in stranger.stderr
    read_until(listener.stderr, "^refused .*untrusted_peer")
    as_text = Path("server.key.pub").read_text()
    assert run("connect", at, "--key", "client.key", "--trust", as_text, input=b"good").returncode == 0
    assert (listener.wait(LONG), listener.stdout.read()) == (0, b"good")


def through_terminal(start_with):
    """Gives all that a process draws on a terminal."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
    process = start_with(theirs)
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError), open(ours, "rb", buffering=0) as screen:
        while True:
            shown += screen.read(4096)
    assert process.wait(LONG) == 0
    return shown


def test_a_piped_file_gets_a_progress_bar_only_on_a_terminal(serve, start):
    _, at = serve("collect", "127.0.0.1:0", stdout=subprocess.DEVNULL)
    with make_file(3 << 20).open("rb") as stdin:
        env = {**os.environ, "TERM": "xterm"}
        shown = through_terminal(lambda screen: start("connect", at, *CLIENT, stdin=stdin, stderr=screen, env=env))
        assert b"3.00 MiB/3.00 MiB" in shown
        stdin.seek(0)
        assert run("connect", at, *CLIENT, stdin=stdin).stderr == b""


def test_a_peer_cannot_send_commands_to_a_terminal(keys, serve, start):
    Path("input").write_text("\x1b[2Jcafé\x9b\u202e\n")
    with open("input", "rb") as stdin:
        _, at = serve("listen", "127.0.0.1:0", stdin=stdin)
    shown = through_terminal(lambda screen: start("connect", at, *CLIENT, stdout=screen))
    assert shown.decode() == "\\u{1b}[2Jcafé\\u{9b}\\u{202e}\r\n"
