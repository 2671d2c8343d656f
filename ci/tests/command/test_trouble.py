"""What a reconnecting `connect` outlives, and what it must not pass off as a success."""

import json
import os
import socket
import subprocess
from pathlib import Path

import pytest
from harness import COMMAND, LONG, read_until, run

CLIENT = ("--key", "client.key", "--trust", "server.key.pub")


def sensor(start, at, flag):
    client = start("connect", at, *CLIENT, "--lines", flag, stdin=subprocess.PIPE)
    return client, lambda text: os.write(client.stdin.fileno(), f"{text}\n".encode())


def next_text(collector):
    return json.loads(collector.stdout.readline())["text"]


def test_a_captive_portal_loses_no_line(serve, start):
    collector, at = serve("collect", "127.0.0.1:0", "--retry-after", 0)
    client, say = sensor(start, at, "--reconnect")
    say("before")
    assert next_text(collector) == "before"
    collector.terminate()
    collector.wait(LONG)
    with socket.create_server(("127.0.0.1", int(at.rpartition(":")[2]))) as portal, portal.accept()[0] as visitor:
        visitor.sendall(b"HTTP/1.1 302 Found\r\nLocation: /login\r\n\r\n")
        read_until(client.stderr, "^dial_failed: not_hushwire")
    say("meanwhile")
    assert next_text(serve("collect", at)[0]) == "meanwhile"


def test_keep_trying_outlives_a_wrong_key_a_refusal_and_a_revocation(anywhere, serve, start):
    ours, theirs, stranger = (Path(f"{name}.key.pub").read_text() for name in ("client", "server", "stranger"))
    for name in ("client", "server"):
        Path(f"{name}.key.pub").write_text(stranger)
    collector, at = serve("collect", anywhere)
    client, say = sensor(start, at, "--keep-trying")
    say("first")
    read_until(client.stderr, "^hushwire: not connected, and still trying: the peer presented")
    Path("server.key.pub").write_text(theirs)
    read_until(client.stderr, "^hushwire: not connected, and still trying: .*trust our key")
    Path("client.key.pub").write_text(ours)
    assert next_text(collector) == "first"

    Path("client.key.pub").write_text(f"@revoked {ours}")
    read_until(client.stderr, "^disconnected: revoked")
    say("second")
    Path("client.key.pub").write_text(ours)
    while next_text(collector) != "second":
        pass
    client.stdin.close()
    assert client.wait(LONG) == 0


@pytest.mark.parametrize("lines", [[], ["--lines"]], ids=["bytes", "lines"])
def test_a_stream_that_lost_its_start_fails_at_both_ends_and_lines_carry_on(lines, anywhere, serve, start):
    first, at = serve("listen", anywhere, *lines)
    client = start("connect", at, *CLIENT, "--reconnect", *lines, stdin=subprocess.PIPE, bufsize=0)
    # The second piece shows that the first has been confirmed.
    for piece in ("head", "middle"):
        client.stdin.write(f"{piece}\n".encode())
        read_until(first.stdout, piece)
    first.terminate()
    first.wait(LONG)
    client.stdin.write(b"tail\n")
    client.stdin.close()
    second, _ = serve("listen", at, *lines)
    assert (client.wait(LONG), second.wait(LONG)) == ((0, 0) if lines else (1, 1))
    assert second.stdout.read().endswith(b"tail\n") == bool(lines)
    assert lines or all(b"restarted in the middle" in end.stderr.read() for end in (client, second))


def test_two_devices_with_one_name_get_a_notice(keys, start):
    names = [" ".join(Path(f"{name}.key.pub").read_text().split()[:2]) + " sensor\n" for name in ("client", "stranger")]
    Path("sensors.keys").write_text("".join(names))
    collector = start("collect", "127.0.0.1:0", "--key", "server.key", "--trust", "sensors.keys")
    assert b'have the name "sensor"' in collector.stderr.readline()


@pytest.mark.parametrize("option", ["--trust", "--team"])
def test_a_huge_file_is_too_large_even_with_little_memory(option, keys):
    with open("huge", "wb") as huge:
        huge.truncate(120 << 20)
    limited = ["prlimit", f"--as={200 << 20}", COMMAND]
    result = run("connect", "127.0.0.1:1", option, "huge", command=limited)
    assert result.returncode == 1 and result.stderr.startswith(b"hushwire: too_large") and b"MiB" in result.stderr
