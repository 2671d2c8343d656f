"""`connect --reconnect`, through cuts, crashes and a load balancer. HUSHWIRE_FULL=1 runs these at full size."""

import json
import os
import random
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest
from harness import LONG, await_listener, blocks, free_port, read_until
from proxy import Proxy

CLIENT = ("--key", "client.key", "--trust", "server.key.pub", "--lines", "--reconnect")
MESSAGES, CUTS, KILLS = (1_000_000, 1000, 20) if os.environ.get("HUSHWIRE_FULL") else (50_000, 100, 4)


def numbered(count):
    return b"".join(b"%d\n" % number for number in range(count))


def records(*names):
    """What the collectors wrote, less a last line that a kill cut short."""
    return [json.loads(line) for name in names for line in Path(name).read_text().split("\n")[:-1]]


def assert_none_missing_and_repeats_share_an_id(written):
    ids = {}
    assert all(ids.setdefault(int(record["text"]), record["id"]) == record["id"] for record in written)
    assert sorted(ids) == [*range(MESSAGES)] and len(set(ids.values())) == MESSAGES
    print(f"{len(written) - MESSAGES} repeats")


def await_output(*names):
    """Gives the first of these files to have some lines."""
    for _ in range(LONG * 500):
        for name in names:
            if Path(name).stat().st_size > 100_000:
                return name
        time.sleep(0.002)
    raise AssertionError("nothing was written")


class Feeder:
    """Gives a client its input in parts, so that it is still sending whenever a collector is killed."""

    def __init__(self, client, parts):
        self.client, self.lines, self.step = client, numbered(MESSAGES).splitlines(keepends=True), MESSAGES // parts
        self.thread = threading.Thread()
        self.thread.start()

    def feed(self, count=None):
        self.thread.join()
        part, self.lines = self.lines[: count or self.step], self.lines[count or self.step :]
        self.thread = threading.Thread(target=self.client.stdin.write, args=[b"".join(part)])
        self.thread.start()

    def finish(self):
        self.feed(MESSAGES)
        self.thread.join()
        self.client.stdin.close()
        assert self.client.wait(LONG) == 0


def test_messages_arrive_once_and_in_order_through_cuts_at_random_bytes(serve, start):
    Path("input").write_bytes(numbered(MESSAGES))
    with open("output", "wb") as stdout, open("input", "rb") as stdin:
        collector, at = serve("collect", "127.0.0.1:0", stdout=stdout)
        threading.Thread(target=collector.stderr.read, daemon=True).start()
        # A handshake takes about 1,450 of the client's bytes, so some cuts fall inside one.
        dice, most = random.Random(1), 1500 + Path("input").stat().st_size // CUTS
        with Proxy(at) as proxy:
            proxy.ask("cut-after to-server", *(dice.randrange(1, most) for _ in range(CUTS)))
            client = start("connect", proxy.address, *CLIENT, stdin=stdin, stderr=subprocess.DEVNULL)
            assert (client.wait(2 * LONG), int(proxy.ask("count cuts"))) == (0, CUTS)
    assert [int(record["text"]) for record in records("output")] == [*range(MESSAGES)]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_nothing_is_missing_when_the_collector_is_stopped_again_and_again(stop, anywhere, keys, serve, start):
    at = f"{anywhere[:-1]}{free_port()}"
    feeder = Feeder(start("connect", at, *CLIENT, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL), KILLS + 1)
    for run in range(KILLS + 1):
        with open(f"output{run}", "wb") as stdout:
            collector, _ = serve("collect", at, "--retry-after", 0.05, stdout=stdout)
        if run < KILLS:
            feeder.feed()
            await_output(f"output{run}")
            collector.send_signal(stop)
            assert collector.wait(LONG) == (0 if stop == signal.SIGTERM else -stop)
    feeder.finish()
    written = records(*(f"output{run}" for run in range(KILLS + 1)))
    assert_none_missing_and_repeats_share_an_id(written)
    assert stop == signal.SIGKILL or len(written) == MESSAGES


def test_one_of_two_collectors_behind_haproxy_is_killed(serve, start):
    [config], port, collectors = blocks("docs/guides/several-loggers.md", "haproxy"), free_port(), {}
    config = config.replace("0.0.0.0:7411", f"127.0.0.1:{port}")
    for host in ("10.0.0.1", "10.0.0.2"):
        with open(host, "wb") as stdout:
            collectors[host], at = serve("collect", "127.0.0.1:0", stdout=stdout)
        config = config.replace(f"{host}:7411", at.removeprefix("tcp://"))
    assert "10.0.0." not in config
    Path("haproxy.cfg").write_text("global\n    maxconn 100\n" + config)
    start("-f", "haproxy.cfg", command=["/usr/sbin/haproxy"])
    await_listener(port)

    client = start("connect", f"127.0.0.1:{port}", *CLIENT, stdin=subprocess.PIPE)
    feeder = Feeder(client, 2)
    feeder.feed()
    collectors[await_output(*collectors)].kill()
    feeder.finish()
    assert b"restarted" in client.stderr.read() and all(records(host) for host in collectors)
    assert_none_missing_and_repeats_share_an_id(records(*collectors))


def test_a_file_is_copied_whole_through_cuts(serve, start):
    Path("input").write_bytes(data := random.Random(1).randbytes(5 << 20))
    with open("output", "wb") as stdout, open("input", "rb") as stdin:
        listener, at = serve("listen", "127.0.0.1:0", stdout=stdout)
        with Proxy(at) as proxy:
            proxy.ask("cut-after to-server", *[400_000] * 10)
            client = start("connect", proxy.address, *(word for word in CLIENT if word != "--lines"), stdin=stdin)
            assert (client.wait(LONG), listener.wait(LONG), int(proxy.ask("count cuts"))) == (0, 0, 10)
    assert Path("output").read_bytes() == data


def test_it_gives_up_when_it_is_refused_or_its_time_runs_out(serve, start):
    at = f"127.0.0.1:{free_port()}"
    hurried = start("connect", at, *CLIENT, "--close-timeout", 0.2, stdin=subprocess.PIPE)
    assert b"1 message was not confirmed" in hurried.communicate(b"lost\n", LONG)[1] and hurried.returncode == 1

    patient = start("connect", at, *CLIENT, stdin=subprocess.PIPE)
    read_until(patient.stderr, "^dial_failed")
    serve("collect", at, trust=("--trust", "stranger.key.pub"))
    assert patient.wait(LONG) == 1 and b"hushwire: refused" in patient.stderr.read()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_says_what_it_loses(stop, keys, start):
    client = start("connect", f"127.0.0.1:{free_port()}", *CLIENT, stdin=subprocess.PIPE, bufsize=0)
    read_until(client.stderr, "^dial_failed")
    # More than a pipe holds, so the command has read some of it.
    client.stdin.write(numbered(50_000))
    client.send_signal(stop)
    assert client.wait(LONG) == -stop and b"messages not confirmed: " in client.stderr.read()
