"""The examples, the manual's code and the cross-language peers."""

import json
import re
import subprocess

import pytest
from support import CLIENT, PATIENCE, ROOT, SERVER, finish, process

EXAMPLES = ROOT / "examples" / "python"
PAGE = ROOT / "docs" / "languages" / "python.md"
LOGGER, *STANDALONE = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)


def output(*arguments, **keywords):
    with process(*arguments, **keywords) as child:
        status, printed, errors = finish(child)
    assert (status, errors) == (0, "")
    return printed


def test_the_sensor_and_the_logger(local, tmp_path):
    assert (EXAMPLES / "logger.py").read_text() == LOGGER
    SERVER.save(tmp_path / "logger.key")
    CLIENT.save(tmp_path / "sensor.key")
    (tmp_path / "sensors.keys").write_text(f"{CLIENT.public_key} kitchen\n")
    with process(EXAMPLES / "logger.py", local, cwd=tmp_path) as logger:
        output(EXAMPLES / "sensor.py", logger.stdout.readline().split()[-1], cwd=tmp_path)
        name, reading = logger.stdout.readline().split(" ", 1)
    assert name == "kitchen" and json.loads(reading)["load"] >= 0


@pytest.mark.parametrize("block", STANDALONE, ids=range(len(STANDALONE)))
def test_the_manuals_code_runs(block, tmp_path):
    output("-c", block, cwd=tmp_path)


def test_over_a_websocket():
    assert output(EXAMPLES / "over_websocket.py") == "HELLO OVER A WEBSOCKET\n"


def test_over_a_serial_line():
    assert output(EXAMPLES / "over_serial.py") == "21.5\n"


@pytest.mark.parametrize("names", [("python", "asyncio"), ("asyncio", "python")], ids="-".join)
def test_the_peers_talk_to_each_other(names, local, tmp_path):
    def ask(peer, command):
        print(command, file=peer.stdin, flush=True)
        return peer.stdout.readline().strip()

    SERVER.save(tmp_path / "server")
    CLIENT.save(tmp_path / "client")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    first, second = (ROOT / "ci" / "tests" / "interop" / "peers" / name for name in names)
    with subprocess.Popen([first], **pipes) as client, subprocess.Popen([second], **pipes) as server:
        address = ask(server, f"listen {local} server client.pub").split()[1]
        assert ask(client, f"connect {address} client server.pub") == f"ok {SERVER.public_key.fingerprint} server"
        assert ask(server, "accept") == f"ok {CLIENT.public_key.fingerprint} client"
        assert ask(client, "rebind") == "ok"
        assert [ask(client, "text c3a9"), ask(server, "recv"), ask(client, "rekey")] == ["ok", "ok c3a9", "ok 1"]
        assert [ask(client, "close 7 61"), ask(server, "recv")] == ["ok", "error closed_by_peer 7 61 -"]
    assert client.wait(PATIENCE) == server.wait(PATIENCE) == 0
