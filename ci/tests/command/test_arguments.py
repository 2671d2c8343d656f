"""Keys, trust and mistakes on the command line."""

import os
import subprocess
from pathlib import Path

import pytest
from harness import LONG, fingerprint, run


def test_keygen_and_key_agree_with_ssh_keygen(keys):
    public = run("-y", "-f", "client.key", command=["ssh-keygen"]).stdout.split()[:2]
    listed = run("-l", "-f", "client.key.pub", command=["ssh-keygen"]).stdout.split()[1]
    assert run("key", "client.key").stdout.split() == run("key", "client.key.pub").stdout.split() == [*public, listed]
    assert Path("client.key").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("removed", [None, "client.key", "client.key.pub"])
def test_keygen_never_overwrites(removed, keys):
    if removed:
        os.remove(removed)
    before = {path: path.read_bytes() for path in keys.iterdir()}
    assert run("keygen", "client.key").returncode == 1
    assert {path: path.read_bytes() for path in keys.iterdir()} == before


def test_a_passphrase_comes_from_the_environment(serve):
    run("-q", "-p", "-a", 1, "-N", "sésame", "-f", "client.key", command=["ssh-keygen"]).check_returncode()
    _, at = serve("collect", "127.0.0.1:0")
    arguments = ("connect", at, "--key", "client.key", "--trust", "server.key.pub")
    assert b"give its passphrase" in run(*arguments).stderr
    assert run(*arguments, env={"HUSHWIRE_PASSPHRASE": "sésame"}).returncode == 0
    assert fingerprint("client").startswith("SHA256:")


def test_a_private_key_in_the_wrong_place_is_named_and_never_repeated(keys):
    secret = Path("client.key").read_text()
    for trust in ("client.key", secret):
        result = run("connect", "127.0.0.1:1", "--trust", trust)
        assert result.returncode == 1 and b"private key" in result.stderr
        assert not any(line.encode() in result.stderr for line in secret.splitlines()[1:-1])


def test_first_use_remembers_and_processes_that_race_lose_no_entry(serve, start):
    collectors = [serve("collect", "127.0.0.1:0", trust=["--anyone"]) for _ in range(8)]
    clients = [start("connect", at, "--first-use", "known") for _, at in collectors * 2]
    assert [client.wait(LONG) for client in clients] == [0] * 16
    assert len(Path("known").read_text().splitlines()) == 8

    collector, at = collectors[0]
    collector.kill()
    collector.wait()
    os.replace("stranger.key", "server.key")
    serve("collect", at, trust=["--anyone"])
    changed = run("connect", at, "--first-use", "known")
    assert changed.returncode == 1 and b"key_changed" in changed.stderr


def test_a_pre_shared_key_must_match(anywhere, serve):
    Path("psk").write_bytes(os.urandom(32))
    _, at = serve("collect", anywhere, "--psk-file", "psk", trust=["--anyone"])
    assert run("connect", at, "--anyone", "--psk-file", "psk").returncode == 0
    assert b"handshake_failed" in run("connect", at, "--anyone").stderr
    assert b"32 random bytes" in run("connect", at, "--anyone", "--psk-file", "client.key.pub").stderr


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["connect", "127.0.0.1:1"], 2, "--trust"),
        (["connect", "127.0.0.1:1", "--anyone", "--first-use", "known"], 2, "cannot be used with"),
        (["listen", "127.0.0.1:0", "--anyone"], 2, "--key"),
        (["connect", "127.0.0.1", "--anyone"], 1, "no port"),
        (["connect", "http://127.0.0.1:1", "--anyone"], 1, "scheme"),
        (["connect", "unix:absent", "--anyone"], 1, "can't connect to unix:absent"),
        (["connect", "127.0.0.1:1", "--trust", "absent"], 1, "can't read"),
        (["connect", "127.0.0.1:1", "--trust", "ssh-rsa AAAAB3"], 1, "RSA"),
        (["connect", "127.0.0.1:1", "--anyone", "--key", "client.key.pub"], 1, "public key, where a private"),
        (["connect", "127.0.0.1:1", "--anyone", "--wait", "soon"], 2, "seconds"),
    ],
)
def test_mistakes_are_explained(arguments, status, words, keys):
    result = run(*arguments, stdin=subprocess.DEVNULL)
    assert result.returncode == status and words in result.stderr.decode(), result.stderr
