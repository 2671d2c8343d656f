"""An edit changes a file's content and nothing else, whoever makes it and however the file is kept."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from harness import COMMAND, run

AS_ROOT = [] if os.geteuid() == 0 else ["sudo"]
SERVICE = 4711


def as_root(script):
    return subprocess.run([*AS_ROOT, "bash", "-euc", script], check=True, capture_output=True, text=True).stdout


def define(label, file="home.team", command=(COMMAND,)):
    return run("team", "define", file, "--key", "owner.key", label, command=command)


def labels(file="home.team"):
    return [line.split()[-1] for line in run("team", "log", file).stdout.decode().splitlines()[1:]]


@pytest.fixture(autouse=True)
def team(monkeypatch):
    """A team in a folder that other users can reach, as pytest's own are not."""
    folder = tempfile.mkdtemp()
    os.chmod(folder, 0o755)
    monkeypatch.chdir(folder)
    run("keygen", "owner.key").check_returncode()
    run("team", "create", "home.team", "--key", "owner.key").check_returncode()
    yield
    as_root(f"rm -r {folder}")


def test_a_service_can_still_edit_its_file_after_root_has():
    shutil.copy(COMMAND, "hushwire")
    as_root(f"rm -f *.lock; chmod 640 home.team; chown -R {SERVICE}:{SERVICE} .")
    as_service = [*AS_ROOT, "setpriv", f"--reuid={SERVICE}", f"--regid={SERVICE}", "--clear-groups", "./hushwire"]
    for label, command in [("by-root", [*AS_ROOT, COMMAND]), ("by-service", as_service)]:
        result = define(label, command=command)
        assert result.returncode == 0, result.stderr
        assert as_root("stat -c '%u %g %a' home.team").split() == [str(SERVICE), str(SERVICE), "640"]

    as_root("chown 0:0 home.team.lock; chmod 600 home.team.lock")
    assert b"home.team.lock, can't be opened" in define("shut-out", command=as_service).stderr


def test_an_acl_and_both_kinds_of_link_outlast_an_edit():
    subprocess.run(["setfacl", "-m", f"u:{SERVICE}:rw", "home.team"], check=True)
    acl = subprocess.check_output(["getfacl", "home.team"])
    Path("symbolic").symlink_to("home.team")
    define("one", "symbolic").check_returncode()
    os.link("home.team", "hard")
    define("two", "hard").check_returncode()
    assert labels() == labels("hard") == ["one", "two"] and Path("symbolic").is_symlink()
    assert subprocess.check_output(["getfacl", "home.team"]) == acl


@pytest.mark.parametrize("has_links", [False, True])
def test_a_write_that_fails_leaves_the_file_as_it_was(has_links):
    if has_links:
        os.link("home.team", "hard")
    before = Path("home.team").read_bytes()
    assert define("one", command=["prlimit", f"--fsize={len(before) + 20}", COMMAND]).returncode == 1
    assert Path("home.team").read_bytes() == before and not [*Path().glob(".hushwire-*")]


def test_a_file_that_is_mounted_by_itself_gets_the_remedy():
    Path("inside.team").touch()
    script = f"""
        mount --bind home.team inside.team
        ! {COMMAND} team define inside.team --key owner.key one
        {COMMAND} team define home.team --key owner.key two
        ! {COMMAND} team show inside.team
    """
    result = run("--mount", "bash", "-euc", script, command=[*AS_ROOT, "unshare"])
    assert result.returncode == 0 and result.stderr.count(b"mount the folder that holds it") == 2, result.stderr
