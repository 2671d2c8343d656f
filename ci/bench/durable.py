"""Measures the outbox: its speed beside two brokers, what it costs a card, and a large backlog.

Usage: durable.py [--rounds N] [speed] [wear] [backlog]

It runs in a new folder of the checkout's disk, since the temporary folder may be in memory. `durable_clients.py` has
the senders.
"""

import argparse
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from run import HERE, ROOT, make_keys

sys.path.append(str(ROOT / "ci/tests"))
from power import Disk  # type: ignore[import-not-found]

# Each is sized for a run of a few seconds.
COUNTS = {"hushwire": 1_000_000, "paho": 40_000, "nats": 60_000}

MOSQUITTO = """
listener {port} 127.0.0.1
user root
cafile ca.pem
certfile server.crt
keyfile server.pem
require_certificate true
use_identity_as_username true
persistence true
persistence_location store/
max_inflight_messages 0
max_queued_messages 0
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def client(*words: object) -> list[float]:
    program = [ROOT / ".cache/python/bin/python", "-W", "ignore", HERE / "durable_clients.py", *words]
    output = subprocess.run([*map(str, program)], capture_output=True, check=True, timeout=900).stdout
    return [*map(float, output.split())]


@contextmanager
def server(name: str) -> Iterator[int]:
    """Runs a contender's server with an empty store, and gives its port."""
    port = free_port()
    Path("store").mkdir()
    Path("mosquitto.conf").write_text(MOSQUITTO.format(port=port))
    command = {
        "hushwire": f"{ROOT}/dist/hushwire collect 127.0.0.1:{port} --key server.key --trust client.key.pub"
        " --into store/log.db",
        "paho": "/usr/sbin/mosquitto -c mosquitto.conf",
        "nats": f"/usr/sbin/nats-server -a 127.0.0.1 -p {port} --jetstream --store_dir store --tlsverify"
        " --tlscert server.crt --tlskey server.pem --tlscacert ca.pem",
    }[name]
    with subprocess.Popen(command.split(), stderr=subprocess.DEVNULL) as process:
        try:
            while f":{port:04X} 00000000:0000 0A" not in Path("/proc/net/tcp").read_text():
                assert process.poll() is None, command
                time.sleep(0.02)
            yield port
        finally:
            process.kill()
    shutil.rmtree("store")


def speed(rounds: int) -> None:
    def rate(name: str) -> float:
        with server(name) as port:
            return COUNTS[name] / client(name, port, COUNTS[name], "store/outbox")[0]

    rates = [[rate(name) for name in COUNTS] for _ in range(rounds)]
    ours, paho, nats = (statistics.median(column) for column in zip(*rates, strict=True))
    ratios = sorted(own / max(others) for own, *others in rates)
    print("| Work | Hushwire | Peers | Ratio | Over the rounds |\n| --- | --- | --- | --- | --- |")
    peers = f"paho {paho:,.0f}/s, NATS {nats:,.0f}/s"
    spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
    print(f"| Python, 100 B, stored | {ours:,.0f}/s | {peers} | {ours / max(paho, nats):.1f} | {spread} |", flush=True)


def wear(_: int) -> None:
    """The card has ext4's own interval between commits of its journal, so that those count too."""
    readings = 120
    with Disk("card", commit=5) as card, server("hushwire") as port:
        before = card.bytes_written()
        client("slowly", port, readings, card.path / "outbox")
        os.sync()
        print(
            f"One reading a second costs {(card.bytes_written() - before) / readings / 1024:.1f} KiB each", flush=True
        )


def backlog(_: int) -> None:
    for mebibytes in (102, 1024):
        client("fill", free_port(), mebibytes, "outbox")
        os.sync()
        Path("/proc/sys/vm/drop_caches").write_text("1")
        with server("hushwire") as port:
            messages, opening, draining, peak = client("drain", port, 0, "outbox")
        print(
            f"{mebibytes} MiB, {messages:,.0f} messages: opened in {opening * 1000:.0f} ms, stored in {draining:.1f} s,"
            f" with a peak of {peak:.0f} MiB",
            flush=True,
        )
        shutil.rmtree("outbox")


def main() -> None:
    works = {work.__name__: work for work in (speed, wear, backlog)}
    parser = argparse.ArgumentParser()
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("works", nargs="*", default=[*works])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=ROOT / ".cache") as folder:
        os.chdir(folder)
        make_keys()
        for name in arguments.works:
            works[name](arguments.rounds)


if __name__ == "__main__":
    main()
