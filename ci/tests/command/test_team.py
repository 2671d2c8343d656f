"""`hushwire team`, and `--team` on the other verbs."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import LONG, read_until, run


def team(verb, *arguments, key="owner", file="home.team"):
    return run("team", verb, file, "--key", f"{key}.key", *arguments)


def do(*arguments, **options):
    result = team(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.decode()


def members(file="home.team"):
    return {member["name"]: member for member in json.loads(do("show", "--json", file=file))["members"]}


@pytest.fixture
def home(keys):
    """A team whose `client` may write `main` and `celsius` to its `server`. Each has a copy."""
    for name in ("owner", "operator"):
        run("keygen", f"{name}.key").check_returncode()
    do("create")
    do("add", "operator", Path("operator.key.pub").read_text())
    do("promote", "operator", "operator")
    for name in ("client", "server"):
        do("add", name, f"{name}.key.pub")
    for label in ("main", "celsius"):
        do("define", label)
        do("grant", "client", label, "write")
        do("grant", "server", label, "read")
    for name in ("client", "server", "operator"):
        shutil.copy("home.team", f"{name}.team")


def test_every_verb(home):
    do("address", "server", "logger:7411")
    do("revoke", "client", "main")
    do("undefine", "celsius")
    assert [members()["server"][field] for field in ("role", "address", "labels")] == [
        "member",
        "tcp://logger:7411",
        {"main": "read"},
    ]
    assert members()["client"]["key"] in Path("client.key.pub").read_text()
    for words in (["address", "server"], ["remove", "client"], ["demote", "operator"], ["end"]):
        do(*words)
    rows = ["NAME ROLE main ADDRESS", "operator member - -", "owner owner - -", "server member read -"]
    assert [" ".join(row.split()) for row in do("show").splitlines()] == [*rows, "The team has ended."]
    assert run("team", "log", "home.team").stdout.decode().endswith(" owner: end\n")


@pytest.mark.parametrize(
    ("words", "key", "complaint"),
    [
        (["end"], "operator", "denied: only an owner can end the team, and operator is an operator"),
        (["define", "x"], "stranger", "is not on the team"),
        (["demote", "owner"], "owner", "--last-owner"),
        (["create"], "owner", "exists already"),
        (["add", "x", "missing.pub"], "owner", "can't read"),
        (["add", "a\x1b[2J", "stranger.key.pub"], "owner", "no control or invisible character"),
        (["grant", "client", "nothing", "read"], "owner", "is not defined"),
        (["grant", "client", "main", "all"], "owner", "read, write, both"),
        (["address", "client", "logger"], "owner", "is not an address"),
        (["merge", "owner.key"], "owner", "not a team's file"),
        (["address", "client", "0.0.0.0:7411"], "owner", "only for listening"),
        (["add", "x", "stranger.key"], "owner", "where a public key belongs"),
        (["sync", "client"], "owner", "has no address"),
    ],
)
def test_a_refusal_is_clear_and_changes_nothing(home, words, key, complaint):
    before = Path("home.team").read_bytes()
    result = team(*words, key=key)
    assert result.returncode in (1, 2) and complaint in result.stderr.decode()
    assert Path("home.team").read_bytes() == before and b"\x1b" not in result.stderr


def test_merges_agree_and_name_the_losers(home):
    do("grant", "client", "celsius", "both", key="operator", file="operator.team")
    do("revoke", "client", "celsius")
    shutil.copy("home.team", "before.team")
    lost = do("merge", "operator.team")
    assert "operator: grant client celsius both (lost: " in lost and lost in do("log")
    assert do("merge", "before.team", file="operator.team") == lost
    assert Path("home.team").read_bytes() == Path("operator.team").read_bytes()
    assert do("merge", "operator.team") == ""
    do("create", file="other.team")
    assert b"different team" in team("merge", "other.team").stderr


def test_processes_that_race_lose_no_command(home, start):
    racers = [start("team", "define", "home.team", "--key", "owner.key", f"label{n}") for n in range(12)]
    assert [racer.wait(LONG) for racer in racers] == [0] * 12
    assert len(json.loads(do("show", "--json"))["labels"]) == 14


def test_collect_follows_the_team(home, serve, start, anywhere):
    collector, address = serve("collect", anywhere, trust=("--team", "server.team"))
    connect = ("connect", address, "--key", "client.key", "--lines", "--wait", "0")
    for more in ([], ["--label", "celsius"]):
        assert run(*connect, "--team", "client.team", *more, input=b"21.5\n").returncode == 0
        line = json.loads(collector.stdout.readline())
        assert (line["name"], line["label"], line["text"]) == ("client", "".join(more[1:]), "21.5")

    cheat = run(*connect, "--anyone", "--label", "orders", "--one-way", input=b"open the door\n")
    assert cheat.returncode == 1 and b"denied" in cheat.stderr
    read_until(collector.stderr, 'denied client .*may not write the label "orders"')

    sensor = start(*connect, "--team", "client.team", "--label", "celsius", stdin=subprocess.PIPE, bufsize=0)
    sensor.stdin.write(b"before\n")
    assert json.loads(collector.stdout.readline())["text"] == "before"
    do("revoke", "client", "celsius", key="operator", file="operator.team")
    do("sync", address, key="operator", file="operator.team")
    read_until(collector.stderr, 'denied client .*may not write the label "celsius"')
    sensor.stdin.write(b"after\n")
    sensor.stdin.close()
    assert sensor.wait(LONG) == 1 and b"denied" in sensor.stderr.read()
    assert members("client.team") == members("operator.team")


def test_a_sync_does_not_take_the_place_of_the_one_peer(home, serve, anywhere):
    listener, address = serve("listen", anywhere, trust=("--team", "server.team"))
    do("address", "server", address)
    do("sync", "server")
    sent = run("connect", "server", "--key", "client.key", "--team", "home.team", input=b"a file")
    assert (sent.returncode, listener.wait(LONG), listener.stdout.read()) == (0, 0, b"a file"), sent.stderr
