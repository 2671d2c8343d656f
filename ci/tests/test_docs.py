"""Follows the README, the first steps and the guides as a reader would, and checks the links of every page."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from harness import LONG, ROOT, await_listener, blocks, free_port, read_until, run, until
from reader import Reader, sections

PYTHON = str(ROOT / ".cache/python/bin/python")
WITH_COMMAND = {**os.environ, "PATH": f"{ROOT / 'dist'}:{Path(PYTHON).parent}:{os.environ['PATH']}"}
PAGES = [ROOT / "README.md", ROOT / "examples/rust/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = sorted((ROOT / "docs/guides").iterdir())
FOLLOWED = [ROOT / "README.md", ROOT / "docs/start.md", *GUIDES]

# The packages are built already, each machine is a folder, and the test starts the services itself.
STAND_INS = """
make() { :; }
loginctl() { :; }
systemctl() { test -f "${@: -1}"; }
scp() { cp $(echo "$@" | sed -E 's,(logger|kitchen):,../\\1/,g'); }
"""


def name_of(page):
    return str(page.relative_to(ROOT))


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.S | re.M)


@pytest.fixture
def port(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return free_port()


def shell(code):
    result = run("-euc", code, command=["bash"], env=WITH_COMMAND)
    assert result.returncode == 0, result.stderr


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The README's folder, with the wheel and the npm tarball installed with no Rust on PATH."""
    [steps] = blocks("README.md", "sh")
    build, install = steps.split("\n", 1)
    subprocess.run(shlex.split(build), cwd=ROOT, check=True)
    tools = tmp_path_factory.mktemp("tools")
    for name, path in {"node": shutil.which("node"), "npm": shutil.which("npm"), "python3": sys.executable}.items():
        (tools / name).symlink_to(path)
    env = {**os.environ, "PATH": f"{tools}:{ROOT / 'dist'}:/usr/bin:/bin"}
    assert not shutil.which("cargo", path=env["PATH"])
    folder = tmp_path_factory.mktemp("home") / "try"
    subprocess.run(["bash", "-euc", install.replace("~/try", str(folder))], cwd=ROOT, env=env, check=True)
    return folder, env


def test_the_demo_runs_on_the_installed_packages(installed):
    folder, env = installed
    shutil.copytree(ROOT / "examples/demo", folder / "demo")
    env = {**env, "DEMO_PYTHON": str(folder / "venv/bin/python"), "DEMO_PROGRAMS": str(folder / "demo")}
    result = run(command=[ROOT / "ci/tools/demo"], env=env)
    assert result.returncode == 0 and b"stranger: refused" in result.stdout, result


def test_the_readme(installed, port, start):
    folder, env = installed
    Reader(folder, env, port, start).follow(ROOT / "README.md")


def test_getting_started(installed, port, start, tmp_path):
    for machine in ("checkout", "logger", "kitchen"):
        Path(machine).mkdir()
    Path("checkout/dist").symlink_to(ROOT / "dist")
    reader = Reader(tmp_path, installed[1], port, start, STAND_INS)
    for section in sections(ROOT / "docs/start.md"):
        if "[Service]" in section:
            [unit] = blocks("docs/start.md", "ini")
            sensor = start_service(reader, tmp_path / "kitchen", "sensor", unit)
            logger = start_service(reader, tmp_path / "logger", "logger", unit.replace("sensor", "logger"))
        reader.follow_section(section)

    # The sensor comes back to a logger that has been restarted, and both stop cleanly.
    logger.terminate()
    assert logger.wait(LONG) == 0
    log = Path("logger/readings.log")
    before = log.read_text()
    logger = start_service(reader, tmp_path / "logger", "logger", unit.replace("sensor", "logger"))
    until(lambda: log.read_text() != before)
    for service in (sensor, logger):
        service.terminate()
        assert service.wait(LONG) == 0 and b"Traceback" not in service.stderr.read()


def start_service(reader, home, name, unit):
    """Has systemd check a unit, if it is installed, and runs the unit's command."""
    reader.save_files(home)
    path = home / f"{name}.service"
    path.write_text(unit.replace("%h", str(home)))
    if shutil.which("systemd-analyze"):
        result = run("verify", path, command=["systemd-analyze"])
        assert result.returncode == 0 and path.name.encode() not in result.stderr, result.stderr
    settings = dict(re.findall(r"^(\w+)=(.*)$", path.read_text(), re.M))
    return reader.start(command=shlex.split(settings["ExecStart"]), cwd=settings["WorkingDirectory"])


@pytest.mark.parametrize("page", GUIDES, ids=name_of)
def test_a_guide(page, port, start, tmp_path):
    shell("hushwire keygen logger.key; hushwire keygen kitchen.key; cp kitchen.key.pub sensors.keys")
    Reader(tmp_path, WITH_COMMAND, port, start).follow(page)
    assert sections(page)[-1].startswith("## When it doesn't work\n")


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


@pytest.mark.parametrize("page", FOLLOWED, ids=name_of)
def test_every_program_is_run_by_a_command_or_a_unit(page):
    commands = re.findall(r"^(?:\w*\$ |ExecStart=).*", page.read_text(), re.M)
    # The page describes the logger's unit by how it differs from the sensor's.
    commands += [line.replace("sensor", "logger") for line in commands if line.startswith("ExecStart")]
    for program in blocks(page, "python") + blocks(page, "js"):
        name = program.split()[1]
        assert any(name in command.split() for command in commands), program


def test_the_other_pages_have_no_code_to_run():
    """Each language tests its own page."""
    for page in PAGES:
        if page not in FOLLOWED and page.parent.name not in ("languages", "rust"):
            assert {*re.findall(r"^```(\w+)", page.read_text(), re.M)} <= {"text"}, page


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link's file and anchor."""
    found = (link.partition("#") for link in re.findall(r"\]\(([^)]*)\)", prose(page)) if "://" not in link)
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in found]


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("ci/tests/*/README.md"))], ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target, anchor)


def test_the_readme_lists_every_page():
    assert {*(ROOT / "docs").rglob("*.md")} <= {target for target, _ in links(ROOT / "README.md")}


def test_every_kind_of_error_has_a_remedy():
    kinds = re.findall(r'= \d+ "(\w+)",', (ROOT / "core/proto/src/error.rs").read_text())
    rows = re.findall(r"^\| `(\w+)` \|.*\|.*\| \w.* \|$", (ROOT / "docs/reference/errors.md").read_text(), re.M)
    assert kinds and sorted(rows) == sorted(kinds)
