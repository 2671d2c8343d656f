"""Today's command and each release's, as client and as listener, on both links."""

import json
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import COMMAND, LONG, ROOT, free_port, read_until, run
from proxy import Proxy

RELEASES = ["2617e7d"]
CLIENT = ("--key", "client.key", "--trust", "server.key.pub")

# The first test builds the release.
pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="session", params=RELEASES)
def released(request):
    return [subprocess.check_output([ROOT / "ci/tests/release/build", request.param], text=True).strip()]


@pytest.fixture(params=["released client", "released listener"])
def ends(request, released):
    """The client's command and the listener's."""
    return (released, [COMMAND]) if request.param == "released client" else ([COMMAND], released)


def say(client, text):
    os.write(client.stdin.fileno(), f"{text}\n".encode())


def await_text(collector, text):
    """Skips what is sent again because a listener had died before its confirmation left."""
    while json.loads(collector.stdout.readline())["text"] != text:
        pass


def test_files_cross_both_ways(ends, anywhere, serve):
    up, down = (random.Random(seed).randbytes(300_000) for seed in (1, 2))
    Path("down").write_bytes(down)
    with open("down", "rb") as stdin, open("up", "wb") as stdout:
        listener, at = serve("listen", anywhere, command=ends[1], stdin=stdin, stdout=stdout)
    client = run("connect", at, *CLIENT, "--wait", LONG, command=ends[0], input=up)
    assert (client.returncode, listener.wait(LONG)) == (0, 0), client.stderr
    assert client.stdout == down and Path("up").read_bytes() == up


@pytest.mark.parametrize("label", [[], ["--label", "celsius"]], ids=["main", "labelled"])
def test_a_client_outlives_a_shutdown_and_a_crash(ends, label, anywhere, serve, start):
    collector, at = serve("collect", anywhere, "--retry-after", 0.05, command=ends[1])
    client = start("connect", at, *CLIENT, "--lines", "--reconnect", *label, command=ends[0], stdin=subprocess.PIPE)
    say(client, "first")
    await_text(collector, "first")
    for stop in (subprocess.Popen.terminate, subprocess.Popen.kill):
        stop(collector)
        collector.wait(LONG)
        say(client, stop.__name__)
        collector, _ = serve("collect", at, command=ends[1])
        await_text(collector, stop.__name__)
    client.stdin.close()
    assert client.wait(LONG) == 0
    assert sum(line.startswith(b"restarted") for line in client.stderr) == 2


def test_cut_links_resume(ends, serve):
    lines = [f"reading {number}" for number in range(5000)]
    with open("output", "wb") as stdout:
        _, at = serve("collect", "127.0.0.1:0", command=ends[1], stdout=stdout)
    with Proxy(at) as proxy:
        proxy.ask("cut-after to-server", *[9000] * 5)
        more = ["--lines", "--reconnect"]
        client = run("connect", proxy.address, *CLIENT, *more, command=ends[0], input="\n".join(lines).encode())
        assert (client.returncode, int(proxy.ask("count cuts"))) == (0, 5), client.stderr
    assert [json.loads(line)["text"] for line in Path("output").read_text().splitlines()] == lines


def test_a_released_client_outlives_the_rewriting_of_todays_key_file(released, anywhere, serve, start):
    listed = Path("client.key.pub").read_text()
    collector, at = serve("collect", anywhere)
    client = start("connect", at, *CLIENT, "--lines", "--reconnect", command=released, stdin=subprocess.PIPE)
    say(client, "before")
    await_text(collector, "before")
    Path("client.key.pub").write_text("")
    read_until(client.stderr, "^dial_failed")
    say(client, "meanwhile")
    Path("client.key.pub").write_text(listed)
    await_text(collector, "meanwhile")


def test_keep_trying_outlives_a_released_listeners_refusal(released, anywhere, serve, start):
    Path("trusted").write_text(Path("stranger.key.pub").read_text())
    collector, at = serve("collect", anywhere, trust=("--trust", "trusted"), command=released)
    client = start("connect", at, *CLIENT, "--lines", "--keep-trying", stdin=subprocess.PIPE)
    say(client, "reading")
    read_until(client.stderr, "^dial_failed: refused")
    Path("trusted").write_text(Path("client.key.pub").read_text())
    await_text(collector, "reading")


@pytest.mark.parametrize("link", ["tcp", "udp"])
def test_an_outbox_gives_a_released_listener_the_same_ids_as_todays(released, link, keys, serve):
    address = f"{link}://127.0.0.1:{free_port()}"
    sending = ["connect", address, *CLIENT, "--lines", "--outbox"]
    for lines, label in [(b"a\nb\n", []), (b"c\n", ["--label", "heat"]), (b"d\n", [])]:
        run(*sending, "outbox", *label, "--close-timeout", 0, input=lines).check_returncode()
    shutil.copytree("outbox", "clone")
    heard = []
    for command, folder in [(released, "outbox"), ([COMMAND], "clone")]:
        collector, _ = serve("collect", address, command=command)
        client = run(*sending, folder)
        assert client.returncode == 0 and b"wait" not in client.stderr, client.stderr
        collector.terminate()
        heard.append(sorted((line["text"], line["label"], line["id"]) for line in map(json.loads, collector.stdout)))
        collector.wait(LONG)
    assert heard[0] == heard[1]
    assert [line[:2] for line in heard[0]] == [("a", ""), ("b", ""), ("c", "heat"), ("d", "")]
