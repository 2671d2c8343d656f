import os
import signal
import subprocess

import pytest
from harness import COMMAND, Peer, read_until, run


@pytest.fixture
def keys(tmp_path, monkeypatch):
    """Makes the current folder a new one, with the keys `client`, `server` and `stranger`."""
    monkeypatch.chdir(tmp_path)
    for name in ("client", "server", "stranger"):
        run("keygen", f"{name}.key").check_returncode()
    return tmp_path


@pytest.fixture
def start():
    """Starts processes, and kills what is left of them afterwards."""
    started = []

    def start(*arguments, command=(COMMAND,), **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([*command, *map(str, arguments)], start_new_session=True, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def serve(keys, start):
    """Starts `hushwire listen` or `hushwire collect` as `server`, trusting `client`. Gives it and its address."""

    def serve(verb, address, *more, trust=("--trust", "client.key.pub"), **options):
        process = start(verb, address, "--key", "server.key", *trust, *more, **options)
        return process, read_until(process.stderr, r"^listening on (\S+)$")[1]

    return serve


@pytest.fixture(params=["tcp", "udp"])
def anywhere(request):
    return f"{request.param}://127.0.0.1:0"


@pytest.fixture(scope="session")
def running_peers():
    running = {}
    yield running
    for peer in running.values():
        peer.stop()


@pytest.fixture
def peer(running_peers, request):
    """Gives a language's peer for a role. It is started once, and again only after a test has failed with it."""
    failures = request.session.testsfailed
    yield lambda *key: running_peers.get(key) or running_peers.setdefault(key, Peer(key[0]))
    while request.session.testsfailed > failures and running_peers:
        running_peers.popitem()[1].process.kill()
