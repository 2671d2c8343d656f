"""Teams, with each device on its own copy of the file. What uses a socket runs on both drivers."""

import asyncio
import concurrent.futures
import contextlib
import fcntl
import shutil
import socket

import hushwire
import pytest
from hushwire import Identity, Team, Trust, aio
from support import (
    CLIENT,
    LOCAL,
    LOCAL_UDP,
    PATIENCE,
    ROOT,
    SERVER,
    STRANGER,
    eventually,
    fails,
    next_of_kind,
)

OWNER, OPERATOR = Identity.from_seed(b"o" * 32), Identity.from_seed(b"p" * 32)
FROZEN = ROOT / "core/hushwire/tests/frozen"
PATIENT = {"connect_timeout": PATIENCE}


class Site:
    """An owner, an operator, a `sensor` that is the client and a `logger` that is the server."""

    def __init__(self, folder):
        self.folder, self.owner = folder, Team.create(folder / "owner", OWNER)
        for name, device in ("sensor", CLIENT), ("logger", SERVER), ("operator", OPERATOR):
            self.owner.add(name, device.public_key)
        self.owner.promote("operator", "operator")
        for label, sensor, logger in ("main", "write", "read"), ("up", "write", "read"), ("chat", "both", "both"):
            self.owner.define(label)
            self.owner.grant("sensor", label, sensor)
            self.owner.grant("logger", label, logger)

    def path(self, name):
        """The device's copy, which is the owner's as of the first time that it is asked for."""
        if not (self.folder / name).exists():
            shutil.copy(self.folder / "owner", self.folder / name)
        return self.folder / name

    def copy(self, name):
        return Team.open(self.path(name), OPERATOR)

    def listen(self, api, address, **options):
        return api.listen(address, identity=SERVER, trust=Trust.team(self.path("logger")), **PATIENT, **options)

    @contextlib.contextmanager
    def pair(self, api, listener, trust=None):
        client = api.connect(listener.address, identity=CLIENT, trust=trust or self.copy("sensor"), **PATIENT)
        ends = client, listener.accept(PATIENCE)
        try:
            yield ends
        finally:
            for end in ends:
                with contextlib.suppress(hushwire.Error):
                    end.close()


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def sync(api):
    call = Team.sync if api is hushwire else api.sync
    return lambda team, address, **options: call(team, address, **{**PATIENT, **options})


@contextlib.contextmanager
def silent(local):
    """A socket that never answers, and its address."""
    with socket.socket(type=socket.SOCK_DGRAM if local == LOCAL_UDP else socket.SOCK_STREAM) as sock:
        sock.bind(("127.0.0.1", 0))
        if local == LOCAL:
            sock.listen()
        sock.settimeout(PATIENCE)
        yield sock, f"{local.removesuffix('0')}{sock.getsockname()[1]}"


def test_every_command(tmp_path):
    team = Team.create(bytes(tmp_path / "team"), OWNER, name="boss")
    team.add("a", CLIENT.public_key)
    team.add("b", f"{SERVER.public_key} comment")
    for label, access in ("x", "read"), ("y", "write"), ("z", "both"):
        team.define(label)
        team.grant("a", label, access)
    team.set_address("a", "127.0.0.1:7411")
    team.promote("b", "admin")
    a, b, boss = Team.open(str(tmp_path / "team")).members()
    assert (a.name, a.key, a.role, a.address) == ("a", CLIENT.public_key, "member", "tcp://127.0.0.1:7411")
    assert a.labels == {"x": "read", "y": "write", "z": "both"}
    assert (b.role, b.address, b.labels, boss.name, boss.role) == ("admin", None, {}, "boss", "owner")
    assert {*team.members()} == {a, b, boss} and repr(b) == "<hushwire.Member b (admin)>"

    team.revoke("a", "x")
    team.undefine("y")
    team.set_address("a", None)
    team.demote("b")
    team.remove("b")
    changed, _ = team.members()
    assert changed != a and (changed.address, changed.labels, team.labels()) == (None, {"z": "both"}, ["x", "z"])
    assert [entry.name for entry in Trust.team(team).list()] == ["a", "boss"] and team.has_ended is False
    team.end()
    last = team.log()[-1]
    assert team.has_ended and (last.author, last.command, last.lost, len(last.id)) == ("boss", "end", None, 64)
    assert last in {*team.log()} and repr(last) == f"<hushwire.LogEntry {last.id[:8]} boss: end>"


def test_roles_are_enforced(site):
    with fails("denied", "owner"):
        site.copy("operator").promote("sensor", "admin")
    with fails("denied"):
        site.owner.demote("owner")
    site.owner.demote("owner", last_owner=True)
    assert "owner" not in [member.role for member in site.owner.members()]


def test_bad_arguments_change_nothing(site):
    team, log, reader = site.owner, site.owner.log(), Team.open(site.path("reader"))
    for kind, match, call in [
        ("invalid_argument", "exists already", lambda: Team.create(site.path("owner"), OWNER)),
        ("invalid_argument", "one of member", lambda: team.promote("sensor", "king")),
        ("invalid_argument", "one of read", lambda: team.grant("sensor", "up", "all")),
        ("invalid_argument", None, lambda: team.define("a\0b")),
        ("invalid_argument", None, lambda: team.set_address("logger", "nowhere")),
        ("invalid_argument", "no author", lambda: reader.define("x")),
        ("invalid_argument", "no author", lambda: reader.sync("logger")),
        ("invalid_argument", "signed", lambda: Trust.team(team).add(STRANGER.public_key)),
        ("invalid_key", None, lambda: team.add("new", "nonsense")),
        ("io", "missing", lambda: Team.open(site.folder / "missing")),
        ("io", "missing", lambda: team.merge(site.folder / "missing")),
    ]:
        with fails(kind, match):
            call()
    for call in [
        lambda: Team.create(site.folder / "new", None),
        lambda: Team.open(site.path("owner"), OWNER.public_key),
        lambda: Trust.team(None),
        lambda: team.add("new", STRANGER),
        lambda: team.define(b"x"),
        lambda: team.demote("owner", "no"),
        lambda: team.sync("logger", nonsense=1),
        lambda: asyncio.run(aio.sync("owner", "logger")),
        Team,
        hushwire.Member,
        hushwire.LogEntry,
    ]:
        with pytest.raises(TypeError):
            call()
    assert team.log() == log


def test_a_damaged_file_is_named_and_left_alone(site):
    team, path = site.copy("sensor"), site.path("sensor")
    path.write_bytes(damaged := path.read_bytes()[:-40])
    for call in Team.open, Trust.team, site.owner.merge, lambda _: team.define("x"), lambda _: team.sync("logger"):
        with fails("invalid_key", r"sensor: line \d+ is damaged"):
            call(path)
    assert path.read_bytes() == damaged and team.log() == site.owner.log()
    [notice] = Trust.team(team).notices()
    assert "stays in force" in notice


def test_the_frozen_sample(tmp_path):
    team = Team.open(shutil.copy(FROZEN / "home.team", tmp_path))
    assert [str(entry) for entry in team.log()] == (FROZEN / "home.team.log").read_text().splitlines()
    assert team.has_ended and team.members()[0].labels == {"main": "read"}


def test_labels_hold_in_each_direction(api, local, site):
    with site.listen(api, local) as listener, site.pair(api, listener) as (sensor, logger):
        assert (sensor.peer_name, logger.peer_name) == ("logger", "sensor")
        sensor.send("reading")
        assert logger.recv(PATIENCE) == b"reading"
        for call in [
            lambda: logger.send("order"),
            lambda: sensor.recv(PATIENCE),
            lambda: sensor.open_channel("up"),
            lambda: logger.open_channel("up", one_way=True),
        ]:
            with fails("denied"):
                call()
        with logger.open_channel("chat") as ours:
            ours.send("hello")
            with sensor.accept_channel(PATIENCE) as theirs:
                assert theirs.recv(PATIENCE) == b"hello"


def test_a_peer_that_checks_nothing_is_denied(api, local, site):
    with site.listen(api, local) as listener, site.pair(api, listener, Trust.anyone()) as (cheat, logger):
        channel = cheat.open_channel("up")
        with fails("denied"):
            channel.send("forbidden")
            channel.flush(PATIENCE)
        assert next_of_kind(logger, "denied").error.kind == "denied"
        with fails("timeout"):
            logger.accept_channel(0)
        with fails("refused"):
            api.connect(listener.address, identity=STRANGER, trust=Trust.anyone(), **PATIENT)


def test_a_revocation_spreads_by_sync_and_ends_a_channel(api, local, site, sync):
    with site.listen(api, local) as listener, site.pair(api, listener) as (sensor, logger):
        sending = sensor.open_channel("up", one_way=True)
        sending.send("unread")
        receiving, team = logger.accept_channel(PATIENCE), site.copy("operator")
        team.revoke("sensor", "up")
        assert sync(team, listener.address) == []
        assert site.path("logger").read_bytes() == site.path("operator").read_bytes()
        for wait in sending.flush, receiving.recv:
            with fails("denied"):
                wait(PATIENCE)
        eventually(lambda: site.copy("sensor").log() == team.log())
        assert (listener.stats()["accepted"], listener.stats()["refused"]) == (1, 0)


def test_a_member_is_dialled_by_name(api, local, site, sync):
    with site.listen(api, local) as listener:
        for name, match in ("logger", "has no address"), ("nobody", "neither a name"):
            with fails("invalid_argument", match):
                api.connect(name, identity=CLIENT, trust=site.owner)
        for name in "logger", "sensor":
            site.owner.set_address(name, listener.address)
        assert sync(site.owner, "logger") == []
        with api.connect("logger", identity=CLIENT, trust=site.copy("sensor"), **PATIENT) as sensor:
            assert sensor.peer == SERVER.public_key
        listener.accept(PATIENCE).close()
        with fails("untrusted_peer", "dialled") as caught:
            api.connect("sensor", identity=OPERATOR, trust=site.owner, **PATIENT)
        assert caught.value.key == SERVER.public_key


def test_merge_and_sync_report_a_loser(api, local, site, sync):
    operator, trust = site.copy("operator"), Trust.team(site.path("logger"))
    operator.grant("sensor", "up", "both")
    site.owner.demote("operator")
    with api.listen(local, identity=SERVER, trust=trust, **PATIENT) as listener:
        assert sync(site.owner, listener.address) == []
        [merged], [synced] = site.owner.merge(site.path("operator")), sync(operator, listener.address)
    assert merged == synced and (merged.author, merged.command) == ("operator", "grant sensor up both")
    assert str(merged).endswith(f"(lost: {merged.lost})") and trust.notices() == [str(merged)]


@pytest.fixture(scope="module")
def far_apart(tmp_path_factory):
    """Two copies, each of which has more than a record's worth of commands that the other lacks."""
    site = Site(tmp_path_factory.mktemp("far-apart"))
    for name in "logger", "sensor":
        team = site.copy(name)
        for number in range(250):
            team.define(f"{name}{number:0200}")
    return site.folder


@pytest.mark.parametrize("how", ["sync", "connect"])
def test_a_long_history_is_caught_up_with(api, local, site, sync, far_apart, how):
    for name in "logger", "sensor":
        shutil.copy(far_apart / name, site.folder)
    with site.listen(api, local) as listener:
        if how == "sync":
            assert sync(site.copy("sensor"), listener.address) == []
        else:
            with site.pair(api, listener) as (sensor, logger):
                sensor.send("after all that")
                assert logger.recv(PATIENCE) == b"after all that"
    ours, theirs = site.copy("sensor"), site.copy("logger")
    assert len(ours.labels()) == 503 and ours.log() == theirs.log()


def test_sync_takes_options_but_never_reconnects(api, local, site, sync, tmp_path):
    lasting = {"reconnect": True, "keep_trying": True, "outbox": tmp_path / "box"}
    with site.listen(api, local, psk=b"k" * 32) as listener:
        assert sync(site.owner, listener.address, psk=b"k" * 32, **lasting) == []
    with silent(local) as (_, address), fails("timeout"):
        sync(site.owner, address, connect_timeout=0.05, **lasting)
    assert not (tmp_path / "box").exists()


def test_a_cancelled_sync_hangs_up(local, site):
    async def main(sock, address):
        task = asyncio.create_task(aio.sync(site.owner, address, connect_timeout=1000))
        heard = await asyncio.to_thread(sock.accept if local == LOCAL else lambda: sock.recvfrom(2000))
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        if local == LOCAL:
            with heard[0] as peer, contextlib.suppress(ConnectionResetError):
                peer.settimeout(PATIENCE)
                while await asyncio.to_thread(peer.recv, 10_000):
                    pass
        async with site.listen(aio, local) as listener:
            assert await aio.sync(site.owner, listener.address, **PATIENT) == []

    with silent(local) as (sock, address):
        asyncio.run(main(sock, address))


def test_waiting_for_the_lock_stops_neither_threads_nor_the_loop(site, background):
    older = site.path("older").read_bytes()

    async def main(lock):
        task = asyncio.create_task(aio.sync(site.owner, "logger"))
        await asyncio.sleep(0.1)
        assert not task.done()
        lock.close()
        with fails("invalid_argument", "has no address"):
            await task

    with open(site.folder / "owner.lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        command = background(site.owner.define, "late")
        with pytest.raises(concurrent.futures.TimeoutError):
            command.result(0.1)
    command.result(PATIENCE)

    # A sync must first write back what the file has lost.
    with open(site.folder / "owner.lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        site.path("owner").write_bytes(older)
        asyncio.run(main(lock))
    assert "late" in Team.open(site.path("owner")).labels()
