"""The examples and other whole programs, as separate processes."""

import re
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from conftest import BUILT, ROOT, VALGRIND, run

# The first test vector of RFC 8032.
SEED = bytes.fromhex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60")
SEED_KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAINdamAGCsQq31Uv+08lkBzoO4XLz2qYjJa8CGmj3B1Ea"

NEVER_CLOSES = """
#include <hushwire.h>
int main(int argc, char **argv) {
    const char *key = argv[2];
    hushwire_identity *me;
    hushwire_trust *trust;
    hushwire_connection *connection;
    if (hushwire_identity_load("client.key", NULL, &me) || hushwire_trust_keys(&key, 1, &trust)) return 1;
    if (hushwire_connect(argv[1], me, trust, NULL, &connection)) return 1;
    for (int i = 0; i < 500; i++)
        if (hushwire_connection_send_text(connection, "unclosed", HUSHWIRE_FOREVER)) return 1;
    if (argc > 3) hushwire_connection_free(connection);
}
"""

SENDS_AND_EXITS = """
#include <hushwire.h>
int main(int argc, char **argv) {
    const char *key = argv[2];
    hushwire_identity *me;
    hushwire_trust *trust;
    hushwire_options *options;
    hushwire_connection *connection;
    if (hushwire_identity_load("client.key", NULL, &me) || hushwire_trust_keys(&key, 1, &trust)) return 1;
    if (hushwire_options_new(&options) || hushwire_options_set_outbox(options, "box")) return 1;
    if (hushwire_options_set_close_timeout(options, HUSHWIRE_FOREVER)) return 1;
    if (hushwire_connect(argv[1], me, trust, options, &connection)) return 1;
    if (hushwire_connection_send_text(connection, argv[3], HUSHWIRE_FOREVER)) return 1;
    if (argc > 4) hushwire_connection_free(connection);
}
"""

FAILS_AT_EXIT = """
#include <hushwire.h>
#include <stdio.h>
#include <stdlib.h>
static void late(void) {
    hushwire_session_tick(NULL);
    puts(hushwire_error_message(hushwire_last_error()));
}
int main(void) {
    hushwire_trust_anyone(NULL);
    return atexit(late);
}
"""


@pytest.fixture
def keys(tmp_path, monkeypatch):
    """Works in a folder with client.key and server.key, and gives the server's public key."""
    monkeypatch.chdir(tmp_path)
    for name, comment in ("client", "sensor"), ("server", "logger"):
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", comment, "-f", f"{name}.key")
    (tmp_path / "seed").write_bytes(SEED)
    (tmp_path / "clients.keys").write_text((tmp_path / "client.key.pub").read_text() + SEED_KEY + " small\n")
    return (tmp_path / "server.key.pub").read_text().strip()


@contextmanager
def serving(address: str):
    """The example server, which trusts client.key and SEED. `stop` presses Ctrl-C, and gives what it printed."""
    command = [*VALGRIND, BUILT / "server", address, "server.key", "clients.keys"]
    with open("out", "w") as out, subprocess.Popen(command, stdout=out, stderr=subprocess.PIPE, text=True) as process:

        def stop() -> list[str]:
            process.send_signal(signal.SIGINT)
            assert process.wait() == 0, process.stderr.read()
            return Path("out").read_text().splitlines()

        try:
            line = process.stderr.readline()
            expected = re.escape(address).replace(":0", r":[1-9]\d*")
            listening = re.fullmatch(f"listening on ({expected})\n", line)
            assert listening, line
            url = listening[1]
            key = Path("server.key.pub").read_text().strip()
            yield SimpleNamespace(url=url, port=url.split(":")[-1], key=key, stop=stop, errors=process.stderr)
        finally:
            process.kill()


@pytest.fixture
def server(keys, request):
    with serving(f"{getattr(request, 'param', 'tcp')}://127.0.0.1:0") as server:
        yield server


@pytest.mark.parametrize("server", ["tcp", "udp"], indirect=True)
def test_the_client_reaches_the_server_and_a_stranger_does_not(server):
    run(*VALGRIND, BUILT / "client", server.url, "client.key", server.key, "21.5", "", "café")
    stranger = subprocess.run([BUILT / "client", server.url, "new.key", server.key, "hi"], capture_output=True)
    assert stranger.returncode == 1
    assert b"doesn't trust our key" in stranger.stderr
    assert server.stop() == ["sensor: 21.5", "sensor: ", "sensor: café"]


def test_the_sensor_waits_for_its_server_and_outlives_it(keys):
    address = "unix:logger.sock"
    command = [*VALGRIND, BUILT / "sensor", address, "client.key", keys]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as sensor:
        try:
            print("first", file=sensor.stdin, flush=True)
            assert sensor.stderr.readline().startswith("dial_failed: ")
            with serving(address) as server:
                while not Path("out").read_text():
                    time.sleep(0.05)
                assert server.stop() == ["sensor: first"]
            print("second", file=sensor.stdin, flush=True)
            with serving(address) as server:
                errors = sensor.communicate()[1]
                assert sensor.returncode == 0, errors
                assert server.stop() == ["sensor: second"]
        finally:
            sensor.kill()


def test_the_small_library_talks_to_the_full_one(server):
    messages = ["first", "x" * 100_000, "y" * 100_000, "last"]
    run(*VALGRIND, BUILT / "poll", "127.0.0.1", server.port, "seed", server.key, *messages)
    wrong = subprocess.run([BUILT / "poll", "127.0.0.1", server.port, "seed", SEED_KEY, "hi"], capture_output=True)
    assert wrong.returncode == 1
    assert b"SHA256:" in wrong.stderr
    assert server.stop() == [f"small: {message}" for message in messages]


@pytest.mark.parametrize("library", ["libhushwire.so", "libhushwire.a"])
@pytest.mark.parametrize("freed", [[], ["freed"]])
def test_a_program_that_never_closes_still_delivers(server, compile_c, library, freed):
    run(compile_c(NEVER_CLOSES, [f"-l:{library}", "-lpthread", "-ldl", "-lm"]), server.url, server.key, *freed)
    assert "code 1" in server.errors.readline()
    assert server.stop() == ["sensor: unclosed"] * 500


def test_an_exit_keeps_an_outbox_while_the_server_is_away_and_delivers_it_when_it_is_there(keys, compile_c):
    address = "unix:logger.sock"
    command = [compile_c(SENDS_AND_EXITS), address, keys]
    for arguments in ["first"], ["second", "freed"]:
        done = subprocess.run([*command, *arguments], capture_output=True, text=True, timeout=60)
        assert done.returncode == 0
        assert all("still trying" in line for line in done.stderr.splitlines())
    with serving(address) as server:
        # An exit gives up on a server that is silent for long, as one under valgrind may be.
        while "third" not in Path("out").read_text():
            run(*command, "third")
        assert list(dict.fromkeys(server.stop())) == ["sensor: first", "sensor: second", "sensor: third"]


def test_errors_have_details_in_an_exit_handler(compile_c):
    assert run(*VALGRIND, compile_c(FAILS_AT_EXIT)) == "hushwire_session is NULL\n"


def test_the_manuals_code_is_from_tested_files():
    tested = [*(ROOT / "examples/c").iterdir(), *(ROOT / "c/tests/install").rglob("*")]
    texts = [path.read_text() for path in tested if path.is_file()]
    blocks = re.findall(r"^```\w+\n(.*?)^```", (ROOT / "docs/languages/c.md").read_text(), re.MULTILINE | re.DOTALL)
    assert blocks
    for block in blocks:
        assert any(block in text for text in texts), block
