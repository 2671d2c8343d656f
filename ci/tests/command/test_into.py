"""What holds for `collect --into` with either kind of file. HUSHWIRE_FULL=1 runs these at full size."""

import os
import random
import signal
import stat
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from command.stores import ANYWHERE, CLIENT, FULL, Sensor, numbers, refusal, stop, stored, tampered
from harness import LONG, free_port, run, until
from independent.wire import Failure
from power import Disk

MESSAGES, KILLS, CUTS = (1_000_000, 200, 200) if FULL else (20_000, 10, 4)


@pytest.fixture(params=["log.db", "log.jsonl"])
def into(request):
    return request.param


@pytest.fixture
def disk(keys):
    with Disk("disk", 1024 if FULL else 32) as disk:
        yield disk


def first_written(path):
    """The file that a batch goes to first, and the call that syncs it."""
    return (f"{path}-wal", "fsync") if str(path).endswith(".db") else (path, "fdatasync")


def numbered(first, last):
    return b"".join(b"%d\n" % number for number in range(first, last + 1))


def test_many_peers_and_channels_at_once(into, anywhere, serve, start):
    collector, at = serve("collect", anywhere, "--into", into)
    Path("input").write_bytes(numbered(1, 500))
    clients = []
    for label in ([], ["--label", "one"]) * 4:
        with open("input", "rb") as stdin:
            clients.append(start("connect", at, *CLIENT, *label, stdin=stdin))
    assert [client.wait(LONG) for client in clients] == [0] * 8
    channels = {}
    for message_id, text in stored(into):
        channels.setdefault(message_id.rpartition("-")[0], []).append(int(text))
    assert [*channels.values()] == [[*range(1, 501)]] * 8
    stop(collector)
    assert collector.stdout.read() == b""


def test_new_files_are_private(into, serve):
    _, at = serve("collect", ANYWHERE, "--into", into, umask=0)
    Sensor(at).deliver(1)
    assert {stat.S_IMODE(file.stat().st_mode) for file in Path().glob("log.*")} == {0o600}


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_repeats_are_confirmed_and_not_stored(ending, into, serve):
    collector, at = serve("collect", ANYWHERE, "--into", into)
    Sensor(at).deliver(5)
    Sensor(at, first=3).deliver(7)
    collector.send_signal(ending)
    assert collector.wait(LONG) == (-ending if ending == signal.SIGKILL else 0)
    _, at = serve("collect", ANYWHERE, "--into", into)
    Sensor(at).deliver(7)
    Sensor(at, conversation=2).deliver(2)
    Sensor(at, first=20).deliver(21)
    Sensor(at, first=21).deliver(22)
    assert numbers(into) == [1, 2, 3, 4, 5, 6, 7, 1, 2, 20, 21, 22]


def test_clones_that_take_over_from_each_other_keep_the_order(into, serve):
    _, at = serve("collect", ANYWHERE, "--into", into)
    # None waits, so each leaves messages unread or unsynced that the next brings again.
    clones = [Sensor(at).send(last) for last in (3000, 1000, 6000, 5000)]
    Sensor(at).deliver(7000)
    assert numbers(into) == [*range(1, 7001)]
    for clone in clones:
        clone.wire.stream.close()


def test_a_quiet_sensor_is_confirmed_at_once(into, serve):
    _, at = serve("collect", ANYWHERE, "--into", into)
    sensor, waits = Sensor(at), []
    for number in range(1, 21):
        began = time.monotonic()
        sensor.send(number).wire.flush(sensor.main)
        waits.append(time.monotonic() - began)
    assert min(waits) < 0.1 and numbers(into) == [*range(1, 21)]


def test_many_messages_share_a_sync(into, serve):
    path, call = first_written(into)
    _, at = serve("collect", ANYWHERE, "--into", into, command=tampered(call, "delay_exit=1", path))
    assert run("connect", at, *CLIENT, input=numbered(1, 3000)).returncode == 0
    assert 0 < Path("trace").read_text().count("sync(") < 300


def outlive(interrupt, count, into, serve, start):
    """Interrupts one collector after another, at random moments, while a client sends all the messages."""
    at, dice, step = f"127.0.0.1:{free_port()}", random.Random(1), MESSAGES // count
    # The client stops reading while its queue is full, which must not hold up the next collector.
    client, feeder, written = None, ThreadPoolExecutor(1), Path(first_written(into)[0])
    for part in range(count):
        collector, _ = serve("collect", at, "--into", into)
        before = written.stat().st_mtime_ns, written.stat().st_size
        client = client or start(
            "connect", at, *CLIENT, "--reconnect", stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        feeder.submit(client.stdin.write, numbered(part * step + 1, (part + 1) * step))
        feeder.submit(client.stdin.flush)
        until(lambda before=before: (written.stat().st_mtime_ns, written.stat().st_size) != before)
        time.sleep(dice.uniform(0, 0.1 if FULL else 0.02))
        interrupt(collector)
    collector, _ = serve("collect", at, "--into", into)
    feeder.submit(client.stdin.close)
    assert client.wait(LONG) == 0
    stop(collector)
    messages = stored(into)
    assert [int(text) for _, text in messages] == [*range(1, MESSAGES + 1)]
    assert len({message_id for message_id, _ in messages}) == MESSAGES


def test_each_message_is_stored_once_through_kills(into, serve, start):
    outlive(lambda collector: (collector.kill(), collector.wait(LONG)), KILLS, into, serve, start)


def test_each_message_is_stored_once_through_power_cuts(into, disk, serve, start):
    outlive(disk.cut, CUTS, disk.path / into, serve, start)


def test_a_power_cut_takes_what_was_not_synced_and_nothing_that_was_confirmed(into, disk, serve):
    into = disk.path / into
    collector, at = serve("collect", ANYWHERE, "--into", into)
    Sensor(at).deliver(3)
    (disk.path / "unsynced").write_text("lost")
    disk.cut(collector)
    assert not (disk.path / "unsynced").exists() and numbers(into) == [1, 2, 3]
    collector, at = serve("collect", ANYWHERE, "--into", into)
    Sensor(at).deliver(4)
    stop(collector)
    assert numbers(into) == [1, 2, 3, 4]


def test_a_repeat_of_what_a_killed_run_never_synced_survives_a_power_cut(into, disk, serve):
    into = disk.path / into
    path, call = first_written(into)
    # strace counts each thread's calls, and the one that opens the file makes fewer than this.
    collector, at = serve("collect", ANYWHERE, "--into", into, command=tampered(call, "signal=KILL:when=5", path))
    sensor = Sensor(at)
    with pytest.raises(Failure):
        for last in range(1, 10):
            sensor.send(last).wire.flush(sensor.main)
    collector.wait(LONG)
    collector, at = serve("collect", ANYWHERE, "--into", into)
    Sensor(at, first=last).deliver(last)
    disk.cut(collector)
    assert numbers(into) == [*range(1, last + 1)]


def test_what_cannot_be_synced_is_not_confirmed(into, serve):
    path, call = first_written(into)
    collector, at = serve("collect", ANYWHERE, "--into", into, command=tampered(call, "error=EIO:when=5+", path))
    sensor = Sensor(at)
    for last in range(1, 5):
        sensor.send(last).wire.flush(sensor.main)
    sensor.send(5).wire.until(lambda: sensor.connection.peer_ending)
    assert sensor.main.outgoing.confirmed == 4 and sensor.connection.peer_ending.again
    sensor.wire.stream.close()
    assert collector.wait(LONG) == 1 and b"start again" in collector.stderr.read()
    _, at = serve("collect", ANYWHERE, "--into", into)
    Sensor(at, first=5).deliver(6)
    assert numbers(into) == [1, 2, 3, 4, 5, 6]


def test_a_full_disk_loses_nothing(into, keys, serve, start):
    with Disk("disk", 16) as disk:
        into, filler = disk.path / into, disk.fill(leaving=300_000)
        collector, at = serve("collect", ANYWHERE, "--into", into)
        Path("input").write_bytes(numbered(1, 10_000))
        with open("input", "rb") as stdin:
            client = start("connect", at, *CLIENT, "--reconnect", stdin=stdin)
        assert collector.wait(LONG) == 1 and b"make room on the disk" in collector.stderr.read()
        filler.unlink()
        assert numbers(into) == [*range(1, len(stored(into)) + 1)]
        collector, _ = serve("collect", at, "--into", into)
        assert client.wait(LONG) == 0 and numbers(into) == [*range(1, 10_001)]
        stop(collector)


def test_a_disk_that_is_full_or_read_only_from_the_start(into, keys):
    with Disk("disk", 16) as disk:
        disk.fill()
        assert "make room on the disk" in refusal(disk.path / into)
        disk.make_read_only()
        assert "the right to write" in refusal(disk.path / into)


def test_a_second_collector_is_kept_out(into, serve):
    _, at = serve("collect", ANYWHERE, "--into", into)
    Path(f"other-{into}").symlink_to(into)
    assert all("another collect is using it" in refusal(name) for name in (into, f"other-{into}"))
    Sensor(at).deliver(1)
    assert numbers(into) == [1]


def test_a_file_of_another_kind_is_left_alone(into, keys):
    Path(into).write_text(text := '{"time": "noon", "note": "mine"}')
    assert "choose another file" in refusal(into)
    assert Path(into).read_text() == text and [*Path().glob("log.*")] == [Path(into)]


def test_names_that_will_not_do(into, keys):
    assert "make its folder first" in refusal(f"missing/{into}")
    os.mkfifo(into)
    assert "not a regular file" in refusal(into)
    assert ".db for SQLite" in refusal("log.csv", status=2)
