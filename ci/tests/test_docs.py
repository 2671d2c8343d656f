"""Runs the examples of the README and of the pages that belong to no one language."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from harness import LONG, ROOT, await_listener, blocks, free_port, read_until, run

PYTHON = str(ROOT / ".cache/python/bin/python")
WITH_COMMAND = {**os.environ, "PATH": f"{ROOT / 'dist'}:{os.environ['PATH']}"}


def local(code, port):
    """The example, on a port of this machine."""
    return code.replace("0.0.0.0:7411", f"127.0.0.1:{port}").replace("logger:7411", f"127.0.0.1:{port}")


@pytest.fixture
def port(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return free_port()


def shell(code):
    result = run("-euc", code, command=["bash"], env=WITH_COMMAND)
    assert result.returncode == 0, result.stderr
    return result.stdout.decode()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel and the npm tarball from `make dist`, installed with no Rust on PATH."""
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run(["make", "-s", "-C", ROOT, "python-dist", "node-dist"], check=True)
    (folder / "bin").mkdir()
    for tool in ("node", "npm"):
        (folder / "bin" / tool).symlink_to(shutil.which(tool))
    env = {**os.environ, "PATH": f"{folder / 'bin'}:/usr/bin:/bin"}
    assert not shutil.which("cargo", path=env["PATH"])
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    (folder / "package.json").write_text("{}")
    [install] = [block for block in blocks("README.md", "sh") if "pip install" in block]
    script = f". venv/bin/activate\n{install}".replace("dist/", f"{ROOT}/dist/")
    subprocess.run(["bash", "-euc", script], cwd=folder, env=env, check=True)
    return folder, env


def test_the_demo_runs_on_the_installed_packages(installed):
    folder, env = installed
    shutil.copytree(ROOT / "examples/demo", folder / "demo")
    env = {**env, "DEMO_PYTHON": str(folder / "venv/bin/python"), "DEMO_PROGRAMS": str(folder / "demo")}
    result = run(command=[ROOT / "ci/tools/demo"], env=env)
    assert result.returncode == 0 and b"stranger: refused" in result.stdout, result


def test_the_readme(installed, port, start):
    folder, env = installed
    [make_keys] = [block for block in blocks("README.md", "sh") if "keygen" in block]
    [sensor], [logger] = blocks("README.md", "python"), blocks("README.md", "js")
    shell(make_keys)
    (folder / "logger.mjs").write_text(local(logger, port))
    logger = start(folder / "logger.mjs", command=["node"], env=env)
    await_listener(port)
    assert run("-c", local(sensor, port), command=[folder / "venv/bin/python"], env=env).returncode == 0
    read_until(logger.stdout, 'kitchen {"celsius": 21.5}')


def test_the_command_page(port, start):
    make_keys, listen, connect, collect, send_lines = (local(code, port) for code in blocks("docs/command.md", "sh"))
    shell(make_keys)
    Path("data.bin").write_bytes(os.urandom(100_000))
    listener = start("-c", listen, command=["bash"], env=WITH_COMMAND)
    await_listener(port)
    shell(connect)
    assert listener.wait(LONG) == 0 and Path("copy.bin").read_bytes() == Path("data.bin").read_bytes()

    collector = start("-c", collect, command=["bash"], env=WITH_COMMAND)
    read_until(collector.stderr, "listening on")
    shell(send_lines)
    [shown] = blocks("docs/command.md", "json")
    printed, shown = json.loads(collector.stdout.readline()), json.loads(shown)
    assert [*printed] == [*shown] and printed["id"].endswith(shown["id"].partition("…")[2])
    assert all(printed[field] == shown[field] for field in ("name", "label", "text"))


def test_the_reconnecting_page(keys, port, serve, start):
    [sensor] = blocks("docs/reconnecting.md", "python")
    sensor = local(sensor, port).replace("sensor.key", "client.key").replace("logger.key", "server.key")
    sensor = start("-c", sensor, command=[PYTHON])
    collector, _ = serve("collect", f"127.0.0.1:{port}")
    assert [json.loads(collector.stdout.readline())["text"] for _ in range(100)] == [f"reading {n}" for n in range(100)]
    assert sensor.wait(LONG) == 0


def test_the_keys_page(port):
    for code in blocks("docs/keys.md", "sh"):
        shell(code)
    assert [line.split()[2] for line in Path("sensors.keys").read_text().splitlines()] == ["kitchen", "garage"]
    [code] = blocks("docs/keys.md", "python")
    assert run("-c", code, command=[PYTHON]).stdout == b"['garage']\n"


def test_the_teams_page(installed, port, start):
    folder, env = installed
    set_up, revoke = (local(code, port) for code in blocks("docs/teams.md", "sh"))
    [table], [sensor], [logger] = (blocks("docs/teams.md", language) for language in ("text", "python", "js"))
    assert shell(set_up).endswith(local(table, port))
    (folder / "team-logger.mjs").write_text(local(logger, port))
    logger = start(folder / "team-logger.mjs", command=["node"], env=env)
    await_listener(port)
    sensor = start("-c", sensor, command=[folder / "venv/bin/python"], env=env)
    read_until(logger.stdout, "sensor celsius 21.5")
    shell(revoke)
    assert sensor.wait(LONG) == 1 and b'sensor may not write the label "celsius"' in sensor.stderr.read()
    assert Path("sensor.team").read_text() == Path("home.team").read_text() and logger.poll() is None


def test_the_sealed_page(port):
    (files, verify), [append] = blocks("docs/sealed.md", "sh"), blocks("docs/sealed.md", "python")
    Path("readings.csv").write_bytes(os.urandom(250_000))
    shell(files)
    assert Path("copy.csv").read_bytes() == Path("readings.csv").read_bytes() and Path("backup.age.003").exists()
    first, second = (run("-c", append, command=[PYTHON]).stdout.decode().strip() for _ in range(2))
    assert shell(f"KNOWN={first}\n{verify}").endswith(f"last hash: {second}\n")


def test_envelopes_through_mosquitto(installed, port, start):
    folder, env = installed
    pinned = ["--constraint", ROOT / "ci/tools/requirements.txt"]
    subprocess.run([folder / "venv/bin/pip", "install", "--quiet", *pinned, "paho-mqtt"], check=True)
    subprocess.run(["npm", "install", "--no-audit", "--no-fund", "mqtt@5.17.0"], cwd=folder, check=True)
    shutil.copytree(ROOT / "examples/mqtt", folder / "mqtt")
    shell("hushwire keygen sensor.key; hushwire keygen logger.key")
    Path("broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    start("-c", "broker.conf", command=["/usr/sbin/mosquitto"])
    await_listener(port)
    logger = start(folder / "mqtt/logger.mjs", f"mqtt://127.0.0.1:{port}", command=["node"], env=env)
    read_until(logger.stdout, "subscribed")
    for line in (b"sensor home/kitchen/celsius 21.5\n", b"dropped: untrusted_peer\n"):
        assert run(folder / "mqtt/sensor.py", "127.0.0.1", port, command=[folder / "venv/bin/python"]).returncode == 0
        assert logger.stdout.readline() == line
        shell("hushwire keygen other.key; mv other.key sensor.key; rm other.key.pub")


def test_envelopes_over_http(port, start):
    shell("hushwire keygen sensor.key; hushwire keygen logger.key")
    server = start("127.0.0.1:0", command=[ROOT / ".cache/rust/http"])
    post = [PYTHON, ROOT / "examples/http/client.py", server.stdout.readline().decode().strip()]
    direct = {**os.environ, "no_proxy": "127.0.0.1"}
    assert run(command=post, env=direct).stdout == b"thank you, sensor\n"
    assert server.stdout.readline() == b"sensor 21.5\n"
    shell("hushwire keygen other.key; mv other.key sensor.key")
    assert b"403" in run(command=post, env=direct).stderr


@pytest.mark.parametrize(
    "page",
    [
        "connections",
        "protocol",
        "team-format",
        "sealed-formats",
        "architecture",
        "performance",
        "security",
        "platforms",
        "testing",
    ],
)
def test_the_other_pages_have_no_code_to_run(page):
    assert not any(blocks(f"docs/{page}.md", language) for language in ("sh", "python", "js", "rust"))
