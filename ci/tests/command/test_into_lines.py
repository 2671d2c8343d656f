"""`collect --into FILE.jsonl`: mending, rotation, and the index. HUSHWIRE_FULL=1 runs these at full size."""

import itertools
import json
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from command.stores import ANYWHERE, CLIENT, FULL, Sensor, numbers, refusal, stop, stored, tampered
from harness import COMMAND, LONG, read_until, run, until
from independent.wire import Failure

INTO = ("--into", "log.jsonl")
LOG, INDEX = Path("log.jsonl"), Path("log.jsonl.ids")
FROZEN = Path(__file__).parent / "frozen"
CONVERSATIONS = 1_000_000 if FULL else 12_000


def kill(collector):
    collector.kill()
    collector.wait(LONG)


def append(data):
    with open(LOG, "ab") as log:
        log.write(data)


def line_like(line, number):
    """The line that another message of the same channel would have."""
    return re.sub(rb'-\d+","text":"\d+"', b'-%d","text":"%d"' % (number, number), line)


@pytest.fixture
def crashed(serve):
    """A collector has stored messages 1 and 2, and been killed. Gives the last line."""
    collector, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(2)
    kill(collector)
    return LOG.read_bytes().splitlines(keepends=True)[-1]


def test_the_lines_are_those_that_are_printed(serve):
    (printer, printing), (_, storing) = serve("collect", ANYWHERE), serve("collect", ANYWHERE, *INTO)
    for at in (printing, storing):
        data = '"\x1b[2J\x9b\u2028é\n\x7f\n\x00\\\n'.encode() + b"\xff"
        assert run("connect", at, *CLIENT, "--label", "a\x1b\u202e", input=data).returncode == 0
    stop(printer)
    printed, kept = (re.sub(rb'"(time|id)":"[^"]+"', b"", it) for it in (printer.stdout.read(), LOG.read_bytes()))
    assert printed == kept and kept.count(b"\n") == 4 and kept.decode().replace("\n", "").isprintable()


@pytest.mark.parametrize("rotated", [None, "log.jsonl.1", "old/yesterday"])
@pytest.mark.parametrize("tail", ["torn", "no newline", "hole"])
def test_what_a_crash_left_is_mended_and_counted(tail, rotated, crashed, serve):
    third, fourth, fifth = (line_like(crashed, number) for number in (3, 4, 5))
    tails = {"torn": fourth[:-9], "no newline": fourth[:-1], "hole": fourth[:50] + bytes(500) + fourth[50:] + fifth}
    append(third + tails[tail])
    if rotated:
        shutil.copy(LOG, "backup")
        subprocess.run(["truncate", "--size=-200", "backup"], check=True)
        Path("old").mkdir()
        LOG.rename(rotated)
    _, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(6)
    assert numbers(*filter(None, [rotated, LOG])) == [1, 2, 3, 4, 5, 6]


def test_a_first_line_that_a_power_cut_left_as_zeros(serve):
    collector, at = serve("collect", ANYWHERE, *INTO, command=tampered("write", "signal=KILL", LOG))
    with pytest.raises(Failure):
        Sensor(at).deliver(1)
    collector.wait(LONG)
    append(bytes(4096))
    _, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(2)
    assert numbers(LOG) == [1, 2]


@pytest.mark.parametrize("command", [[COMMAND], ["nohup", COMMAND]], ids=["plain", "nohup"])
def test_a_hang_up_reopens_the_file(command, serve):
    collector, at = serve("collect", ANYWHERE, *INTO, command=command)
    Sensor(at).deliver(1)
    collector.send_signal(signal.SIGHUP)
    Sensor(at).deliver(2)
    LOG.rename("log.jsonl.1")
    Sensor(at).deliver(3)
    collector.send_signal(signal.SIGHUP)
    until(LOG.exists)
    Sensor(at).deliver(4)
    assert numbers("log.jsonl.1", LOG) == [1, 2, 3, 4] and numbers(LOG)[-1] == 4
    assert "another collect" in refusal(LOG)
    stop(collector)


@pytest.mark.parametrize("call", ["write", "fdatasync"])
@pytest.mark.parametrize("file", [LOG, INDEX], ids=str)
def test_a_kill_at_each_step_around_a_rotation(call, file, serve):
    """The file is rotated once under the collector, and again when that is dead."""
    for step in itertools.count(1):
        for old in Path().glob("log.jsonl*"):
            old.unlink()
        collector, at = serve("collect", ANYWHERE, *INTO)
        Sensor(at).deliver(1)
        # Attaching now leaves out the calls that open the file.
        strace = [*tampered(call, f"signal=KILL:when={step}", file)[:-1], f"--attach={collector.pid}"]
        with subprocess.Popen(strace, stderr=subprocess.PIPE) as tracer:
            read_until(tracer.stderr, "attached")
            with suppress(Failure, ConnectionError):
                Sensor(at).deliver(2)
                LOG.rename("log.jsonl.2")
                collector.send_signal(signal.SIGHUP)
                until(lambda collector=collector: LOG.exists() or collector.poll() is not None)
                Sensor(at).deliver(3)
            has_survived = collector.poll() is None and LOG.exists() and b'"text":"3"' in LOG.read_bytes()
            kill(collector)
        if LOG.exists():
            LOG.rename("log.jsonl.1")
        collector, at = serve("collect", ANYWHERE, *INTO)
        Sensor(at).deliver(4)
        kill(collector)
        assert numbers(*sorted(Path().glob("log.jsonl.[12]"), reverse=True), LOG) == [1, 2, 3, 4], step
        if has_survived and "= ?" not in Path("trace").read_text():
            break
    assert step > 2


@pytest.mark.parametrize("ending", [stop, kill])
def test_what_was_confirmed_never_repeats_even_if_the_old_file_is_gone(ending, serve, start):
    collector, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(2)
    ending(collector)
    subprocess.run(["gzip", LOG], check=True)
    collector = start("collect", at, "--key", "server.key", "--anyone", *INTO)
    if ending is kill:
        assert b"may repeat" in collector.stderr.readline()
    assert collector.stderr.readline().startswith(b"listening")
    Sensor(at).deliver(3)
    assert numbers(LOG) == [3]


@pytest.mark.parametrize("change", [LOG.unlink, lambda: LOG.write_bytes(b"")], ids=["deleted", "emptied"])
def test_a_file_that_is_taken_away_with_no_signal_is_made_again(change, serve):
    _, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(2)
    change()
    Sensor(at).deliver(3)
    assert numbers(LOG) == [3]


def test_a_long_history_is_read_once_and_takes_no_memory(crashed, serve):
    """Lines that were printed are taken over, past one that was torn, however many conversations they have."""
    INDEX.unlink()
    append(crashed[:60] + b"\n")
    others = (re.sub(rb'"id":"\w+', b'"id":"%032x' % number, crashed) for number in range(CONVERSATIONS))
    append(b"".join(others))
    collector, at = serve("collect", ANYWHERE, *INTO)
    # These are entered after the others, so they lie deep in the index.
    for conversation in range(1, 6):
        Sensor(at, conversation).deliver(3)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{collector.pid}/status").read_text())[1])
    kill(collector)
    size = LOG.stat().st_size
    collector, at = serve("collect", ANYWHERE, *INTO)
    read = int(re.search(r"rchar: (\d+)", Path(f"/proc/{collector.pid}/io").read_text())[1])
    for conversation in range(1, 6):
        Sensor(at, conversation).deliver(3)
    last = [json.loads(line)["text"] for line in LOG.read_bytes().splitlines()[CONVERSATIONS + 3 :]]
    assert last == ["3", *"123" * 4] and LOG.stat().st_size == size
    assert read < 500_000 < size and peak < 40_000


def test_an_index_that_will_not_do(crashed):
    index = INDEX.read_bytes()
    INDEX.write_bytes(index.replace(b"ids 1", b"ids 2"))
    assert "upgrade hushwire" in refusal(LOG)
    INDEX.write_bytes(b"something else")
    assert "log.jsonl.ids is damaged" in refusal(LOG) and len(stored(LOG)) == 2


def test_a_damaged_mark_drops_nothing(serve):
    collector, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(2)
    stop(collector)
    index = bytearray(INDEX.read_bytes())
    index[4096 + 16] = 1
    INDEX.write_bytes(index)
    _, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at, first=3).deliver(3)
    assert numbers(LOG) == [1, 2, 3]


def test_the_frozen_sample(serve):
    """It has marks for 300 other channels, and then for messages 1 to 3 of this sensor."""
    shutil.copy(FROZEN / "version-1.jsonl.ids", INDEX)
    _, at = serve("collect", ANYWHERE, *INTO, trust=["--anyone"])
    Sensor(at, identity=bytes(32)).deliver(4)
    assert numbers(LOG) == [4]
