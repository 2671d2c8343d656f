"""Every verb stops in order on SIGINT, SIGTERM and SIGHUP."""

import fcntl
import os
import signal
import subprocess
from pathlib import Path

import pytest
from harness import COMMAND, LONG, is_full, read_until, run, until

CLIENT = ("--key", "client.key", "--trust", "server.key.pub")
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
AS_PID_1 = ["unshare", *([] if os.geteuid() == 0 else ["--map-root-user"]), "--pid", "--fork", COMMAND]


@pytest.fixture(autouse=True)
def hang_ups_count():
    """The suite itself may be running under `nohup`."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


def signal_child(process, stop):
    os.kill(int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()), stop)


@pytest.mark.parametrize("stop", SIGNALS)
def test_a_collector_stops_with_success(stop, serve):
    collector, _ = serve("collect", "unix:socket")
    collector.send_signal(stop)
    assert collector.wait(LONG) == 0 and not Path("socket").exists()


@pytest.mark.parametrize("stop", SIGNALS)
def test_a_listener_removes_its_socket_and_dies_of_the_signal(stop, serve):
    listener, _ = serve("listen", "unix:socket")
    listener.send_signal(stop)
    assert listener.wait(LONG) == -stop and not Path("socket").exists()


@pytest.mark.parametrize(("verb", "status"), [("collect", 1), ("listen", -signal.SIGTERM)])
def test_it_stops_when_nobody_reads_its_output(verb, status, serve, start):
    unread, stdout = os.pipe()
    # The first message must not fit. A pipe of the usual size looks full once it has all of that one, and a collector
    # that is stopped before the second comes is not stuck.
    fcntl.fcntl(stdout, fcntl.F_SETPIPE_SZ, 4096)
    server, at = serve(verb, "127.0.0.1:0", stdout=stdout)
    Path("input").write_bytes(b"x" * 500_000)
    with open("input", "rb") as stdin:
        client = start("connect", at, *CLIENT, stdin=stdin)
    until(lambda: is_full(stdout))
    server.terminate()
    assert (server.wait(LONG), client.wait(LONG)) == (status, 1)
    os.close(unread)
    os.close(stdout)


@pytest.mark.parametrize("victim", ["listen", "connect"])
def test_a_sender_that_is_stopped_half_way_fails_its_peer(victim, anywhere, serve, start):
    inputs = {verb: subprocess.PIPE if verb == victim else subprocess.DEVNULL for verb in ("listen", "connect")}
    listener, at = serve("listen", anywhere, stdin=inputs["listen"])
    client = start("connect", at, *CLIENT, stdin=inputs["connect"])
    sender, receiver = (listener, client) if victim == "listen" else (client, listener)
    os.write(sender.stdin.fileno(), b"half\n")
    read_until(receiver.stdout, "half")
    sender.terminate()
    assert (sender.wait(LONG), receiver.wait(LONG)) == (-signal.SIGTERM, 1)
    assert b"closed_by_peer" in receiver.stderr.read()


@pytest.mark.parametrize(("verb", "status"), [("listen", 128 + signal.SIGTERM), ("collect", 0)])
def test_a_server_stops_as_the_first_process_of_a_container(verb, status, serve):
    server, _ = serve(verb, "127.0.0.1:0", command=AS_PID_1)
    signal_child(server, signal.SIGTERM)
    assert server.wait(LONG) == status


@pytest.mark.parametrize("stop", SIGNALS)
def test_a_client_stops_as_the_first_process_of_a_container(stop, serve, start):
    listener, at = serve("listen", "127.0.0.1:0")
    client = start("connect", at, *CLIENT, stdin=subprocess.PIPE, bufsize=0, command=AS_PID_1)
    client.stdin.write(b"half\n")
    read_until(listener.stdout, "half")
    signal_child(client, stop)
    assert (client.wait(LONG), listener.wait(LONG)) == (128 + stop, 1)


@pytest.mark.parametrize("verb", ["listen", "collect"])
def test_a_hang_up_stays_ignored_under_nohup(verb, serve):
    server, at = serve(verb, "127.0.0.1:0", command=["nohup", COMMAND])
    server.send_signal(signal.SIGHUP)
    assert run("connect", at, *CLIENT, input=b"hello\n").returncode == 0
    read_until(server.stdout, "hello")
