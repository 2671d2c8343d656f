"""A Python sensor with an outbox, and loggers that are killed as it is. HUSHWIRE_FULL=1 runs these at full size."""

import getpass
import os
import random
import shutil
import signal
import struct
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import pytest
from command.stores import FULL, query
from harness import LONG, ROOT, await_listener, blocks, free_port, read_until, until
from power import Disk

PYTHON = ROOT / ".cache/python/bin/python"
MESSAGES, KILLS, CUTS = (1_000_000, 200, 200) if FULL else (10_000, 8, 4)

pytestmark = pytest.mark.timeout(3600 if FULL else 300)


class Sensor:
    """One run after another of sensor.py, and what each has promised."""

    def __init__(self, start, address, outbox):
        self.start, self.address, self.outbox = start, address, outbox
        self.promised, self.next = [], 1

    def run(self, count):
        Path("progress").write_bytes(bytes(16))
        arguments = (Path(__file__).with_name("sensor.py"), self.address, self.outbox, self.next, self.next + count - 1)
        self.process = self.start(*arguments, "progress", command=[PYTHON], stderr=None)

    def progress(self):
        return struct.unpack("QQ", Path("progress").read_bytes())

    def await_sent(self, count):
        deadline = time.monotonic() + LONG
        while self.progress()[0] < self.next + count - 1:
            assert time.monotonic() < deadline and self.process.poll() in (None, 0)
            time.sleep(0.0005)

    def note_end(self, only_saved=False):
        sent, saved = self.progress()
        self.promised += range(self.next, (saved if only_saved else sent) + 1)
        # The next message may be in the outbox, though its `send` never returned.
        self.next = max(self.next, sent + 1) + 1

    def finish(self):
        self.run(max(2, MESSAGES - len(self.promised)))
        assert self.process.wait(LONG * 5) == 0
        self.note_end()

    def check(self, rows):
        """`rows` has the label and the text of each message, in the order of storing."""
        numbers = [int(text) for _, text in rows]
        assert len(set(numbers)) == len(numbers) and set(self.promised) <= set(numbers)
        assert len(self.promised) >= MESSAGES
        for label in ("", "odd"):
            ours = [int(text) for its_label, text in rows if its_label == label]
            assert ours == sorted(ours) and {number % 2 for number in ours} == {bool(label)}


def interrupt_both(times, sensor, start_logger, stop_sensor, stop_logger):
    """In each round both ends are stopped once, in either order, at random points of the sensor's sending."""
    dice, step, logger = random.Random(1), MESSAGES // times, start_logger()
    for _ in range(times):
        sensor.run(step * 2)
        points = sorted(dice.randrange(1, step * 3 // 2) for _ in range(2))
        if dice.random() < 0.5:
            sensor.await_sent(points[0])
            stop_logger(logger)
            sensor.await_sent(points[1])
            stop_sensor()
        else:
            sensor.await_sent(points[1])
            stop_sensor()
            stop_logger(logger)
        logger = start_logger()
    sensor.finish()


def kill(process):
    process.kill()
    process.wait(LONG)


@pytest.mark.parametrize("link", ["tcp", "udp"])
def test_all_that_was_sent_is_stored_once_through_kills(link, serve, start):
    address = f"{link}://127.0.0.1:{free_port()}"
    sensor = Sensor(start, address, "outbox")

    def start_logger():
        return serve("collect", address, "--into", "log.db")[0]

    interrupt_both(KILLS, sensor, start_logger, lambda: (kill(sensor.process), sensor.note_end()), kill)
    sensor.check(query("log.db", "SELECT label, data FROM messages ORDER BY seq"))


def test_all_that_was_saved_is_stored_once_through_power_cuts(serve, start):
    address = f"tcp://127.0.0.1:{free_port()}"
    with Disk("card", 64) as card, Disk("disk", 1024 if FULL else 32) as disk:
        sensor, loggers = Sensor(start, address, card.path / "outbox"), []

        def start_logger():
            loggers.append(serve("collect", address, "--into", disk.path / "log.db")[0])
            return loggers[-1]

        def stop_sensor():
            card.cut(sensor.process)
            sensor.note_end(only_saved=True)

        interrupt_both(CUTS, sensor, start_logger, stop_sensor, disk.cut)
        disk.cut(loggers[-1])
        sensor.check(query(disk.path / "log.db", "SELECT label, data FROM messages ORDER BY seq"))


def test_a_full_card_holds_the_sensor_up_until_the_logger_makes_room(serve, start):
    address = f"tcp://127.0.0.1:{free_port()}"
    with Disk("card", 16) as card:
        card.fill(leaving=200_000)
        sensor = Sensor(start, address, card.path / "outbox")
        sensor.run(MESSAGES)
        until(lambda: os.statvfs(card.path).f_bavail < 2)
        time.sleep(0.6)
        assert sensor.process.poll() is None and sensor.progress()[0] < 2000
        serve("collect", address, "--into", "log.db")
        assert sensor.process.wait(LONG * 5) == 0
        sensor.note_end()
    sensor.check(query("log.db", "SELECT label, data FROM messages ORDER BY seq"))


@pytest.fixture
def postgres(start):
    """Debian's PostgreSQL, with a cluster of its own. It won't run as root."""
    programs = max(Path("/usr/lib/postgresql").iterdir()) / "bin"
    user = "postgres" if os.geteuid() == 0 else getpass.getuser()
    port, folder = free_port(), tempfile.mkdtemp()
    shutil.chown(folder, user)
    as_user = {"user": user, "cwd": folder} if os.geteuid() == 0 else {}
    subprocess.run(
        [programs / "initdb", "--no-sync", "-A", "trust", folder], check=True, stdout=subprocess.DEVNULL, **as_user
    )
    settings = ["-D", folder, "-p", port, "-h", "127.0.0.1", "-k", folder]
    server = start(*settings, command=[programs / "postgres"], **as_user)
    read_until(server.stderr, "ready to accept connections")
    yield f"postgresql://{user}@127.0.0.1:{port}/postgres"
    server.send_signal(signal.SIGQUIT)
    server.wait(LONG)
    shutil.rmtree(folder)


def test_two_loggers_behind_haproxy_share_a_database(postgres, keys, start):
    [config], port = blocks("docs/guides/several-loggers.md", "haproxy"), free_port()
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
    for shown, address in zip(["0.0.0.0", "10.0.0.1", "10.0.0.2"], [f"127.0.0.1:{port}", *addresses], strict=True):
        config = config.replace(f"{shown}:7411", address)
    Path("haproxy.cfg").write_text("global\n    maxconn 100\n" + config)
    start("-f", "haproxy.cfg", command=["/usr/sbin/haproxy"])
    await_listener(port)

    def start_logger(address):
        arguments = (ROOT / "examples/python/postgres_logger.py", address, "server.key", "client.key.pub", postgres)
        logger = start(*arguments, command=[PYTHON], stderr=None)
        read_until(logger.stdout, "^listening")
        return logger

    def rows():
        with psycopg.connect(postgres) as database:
            return database.execute("select label, data from readings order by seq").fetchall()

    def count():
        with psycopg.connect(postgres) as database:
            return database.execute("select count(*) from readings").fetchone()[0]

    loggers = [start_logger(address) for address in addresses]
    sensor, turns = Sensor(start, f"127.0.0.1:{port}", "outbox"), 20 if FULL else 4
    for turn in range(turns):
        sensor.run(MESSAGES // turns)
        before = count()
        until(lambda: count() > before or sensor.process.poll() is not None)  # noqa: B023
        kill(loggers[turn % 2])
        assert sensor.process.wait(LONG) == 0
        sensor.note_end()
        loggers[turn % 2] = start_logger(addresses[turn % 2])
    sensor.check(rows())
