"""`connect --outbox` and `hushwire outbox`."""

import fcntl
import json
import os
import shutil
import signal
import stat
import subprocess
from pathlib import Path

import pytest
from harness import LONG, ROOT, free_port, read_until, run, until

CLIENT = ("--key", "client.key", "--trust", "server.key.pub", "--outbox", "outbox")
FROZEN = ROOT / "ci/tests/command/frozen/outbox-1"


@pytest.fixture
def address(keys):
    return f"tcp://127.0.0.1:{free_port()}"


def shown(*more):
    return [json.loads(line) for line in run("outbox", "outbox", *more).stdout.splitlines()]


def collected(collector):
    collector.terminate()
    return [json.loads(line) for line in collector.stdout]


def test_a_job_that_runs_often_catches_up(address, serve):
    for input, more in [(b"1\n2\n", ["--lines"]), (b"\xff\n3", []), (b"4\n", ["--lines", "--label", "\x1b[2J"])]:
        job = run("connect", address, *CLIENT, *more, input=input)
        assert job.returncode == 0 and b"messages that wait in outbox" in job.stderr
    summary = run("outbox", "outbox").stdout.decode().splitlines()
    assert summary[0].startswith("4 messages wait")
    assert [line.split() for line in summary[2:]] == [["3", "2", "0", "(main)"], ["1", "1", "0", "\\u{1b}[2J"]]
    assert shown("--messages")[2] == {"run": 2, "number": 1, "label": "", "base64": "/woz"}
    modes = {stat.S_IMODE(path.stat().st_mode) for path in Path("outbox").iterdir()}
    assert (modes, stat.S_IMODE(os.stat("outbox").st_mode)) == ({0o600}, 0o700)

    serve("collect", address, "--into", "readings.jsonl")
    job = run("connect", address, *CLIENT, "--lines", input=b"5\n")
    assert (job.returncode, job.stderr) == (0, b"")
    lines = [json.loads(line) for line in Path("readings.jsonl").read_text().splitlines()]
    assert [line.get("text") for line in lines if line["label"] == ""] == ["1", "2", None, "5"]
    assert len(lines) == 5 and run("outbox", "outbox").stdout.startswith(b"0 messages wait")


def test_a_unix_socket_will_do(keys, serve):
    run("connect", "unix:logger.sock", *CLIENT, input=b"early").check_returncode()
    collector, at = serve("collect", "unix:logger.sock")
    run("connect", at, *CLIENT, input=b"late").check_returncode()
    assert [line["text"] for line in collected(collector)] == ["early", "late"]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_loses_nothing_and_frees_the_folder(stop, address, start):
    sensor = start("connect", address, *CLIENT, "--lines", stdin=subprocess.PIPE)
    os.write(sensor.stdin.fileno(), b"reading\n")
    until(lambda: shown("--messages"))
    second = run("connect", address, *CLIENT)
    assert second.returncode == 1 and b"another program or connection has it" in second.stderr
    sensor.send_signal(stop)
    sensor.wait(LONG)
    assert run("connect", address, *CLIENT).returncode == 0
    assert [message["text"] for message in shown("--messages")] == ["reading"]


def test_both_ends_report_a_drop(address, serve):
    lines = b"".join(b"%0100d\n" % number for number in range(2000))
    small = ["--lines", "--outbox-limit", 65536, "--outbox-full", "drop-oldest"]
    job = run("connect", address, *CLIENT, *small, input=lines)
    assert job.returncode == 0 and b"is full, so it has dropped its oldest" in job.stderr
    assert sum(path.stat().st_size for path in Path("outbox").glob("*.log")) <= 65536

    collector, _ = serve("collect", address, "--into", "readings.jsonl")
    run("connect", address, *CLIENT).check_returncode()
    dropped = int(read_until(collector.stderr, r"^dropped by the outbox of client .*: (\d+)$")[1])
    numbers = [int(json.loads(line)["text"]) for line in Path("readings.jsonl").read_text().splitlines()]
    assert numbers == list(range(dropped, 2000))


def test_a_denied_label_is_set_aside(address, serve):
    run("team", "create", "home.team", "--key", "server.key").check_returncode()
    run("team", "add", "home.team", "sensor", "client.key.pub", "--key", "server.key").check_returncode()
    run("connect", address, *CLIENT, "--label", "secrets", input=b"psst").check_returncode()
    serve("collect", address, trust=("--team", "home.team"))
    job = run("connect", address, *CLIENT)
    assert job.returncode == 1 and b"hushwire outbox outbox --aside" in job.stderr
    assert shown("--aside") == [{"run": 1, "number": 1, "label": "secrets", "text": "psst"}]
    assert shown("--messages") == [] and run("connect", address, *CLIENT).returncode == 0


def test_a_folder_that_cannot_be_used_gets_a_clear_error(address):
    Path("outbox").write_text("")
    assert b"a file is in the way" in run("connect", address, *CLIENT).stderr
    os.remove("outbox")
    os.mkdir("outbox")
    assert b"outbox is not an outbox" in run("outbox", "outbox").stderr

    script = 'mount --bind -o ro outbox outbox && exec "$@"'
    read_only = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", ROOT / "dist/hushwire"]
    assert b"it needs a folder that it can write to" in run("connect", address, *CLIENT, command=read_only).stderr

    Path("outbox/format").write_text("hushwire outbox 2\n")
    for verb in (["connect", address, *CLIENT], ["outbox", "outbox"]):
        result = run(*verb)
        assert result.returncode == 1 and b"wrong_version" in result.stderr and b"upgrade Hushwire" in result.stderr
    assert os.listdir("outbox") == ["format"]


def test_showing_an_outbox_needs_no_lock_and_changes_nothing(keys):
    shutil.copytree(FROZEN, "outbox")
    with open("outbox/format") as marker:
        fcntl.flock(marker, fcntl.LOCK_EX)
        assert len(shown("--messages")) == 61
    assert all(path.read_bytes() == Path("outbox", path.name).read_bytes() for path in FROZEN.iterdir())


def test_version_1_still_opens(address, serve):
    """It has a summarised segment, five runs, confirmed messages and one that was set aside."""
    shutil.copytree(FROZEN, "outbox")
    shutil.copy(ROOT / "core/hushwire/tests/frozen/sensor.key", "client.key")
    shutil.copy(ROOT / "core/hushwire/tests/frozen/sensor.key.pub", "client.key.pub")
    os.chmod("client.key", 0o600)
    assert [message["text"] for message in shown("--aside")] == ["psst"]
    collector, _ = serve("collect", address)
    run("connect", address, *CLIENT).check_returncode()
    lines = collected(collector)
    assert [line["text"] for line in lines if line["label"] == ""] == [f"{number:0100d}" for number in range(60)]
    assert [(line["id"], line["text"]) for line in lines if line["label"] == "heat"] == [
        ("de5dce3f1e1e2967effeaaf228316fd3-1-1", "21.5")
    ]
