"""`collect --into FILE.db`."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from command.stores import ANYWHERE, CLIENT, Sensor, numbers, query, refusal, stop
from harness import LONG, ROOT, fingerprint, read_until, run, until

INTO = ("--into", "log.db")
FROZEN = Path(__file__).parent / "frozen"


def test_the_columns(serve):
    _, at = serve("collect", ANYWHERE, *INTO)
    texts = ["21.50", "", "é'); DROP TABLE messages; --"]
    assert run("connect", at, *CLIENT, input="\n".join(texts).encode() + b"\n\xff\na\0b").returncode == 0
    assert run("connect", at, *CLIENT, "--label", "007", input=b"labelled").returncode == 0
    sensor = Sensor(at)
    sensor.connection.send_datagram(b"datagram")
    sensor.wire.write()
    until(lambda: query("log.db", "SELECT 1 FROM messages WHERE id IS NULL"))
    expected = [("", data) for data in (*texts, b"\xff", b"a\0b")] + [("007", "labelled"), (None, "datagram")]
    assert query("log.db", "SELECT label, data FROM messages ORDER BY seq") == expected
    is_recent = "julianday('now') - julianday(time) BETWEEN 0 AND 0.01"
    assert query("log.db", f"SELECT DISTINCT peer, name, {is_recent} FROM messages") == [
        (fingerprint("client"), "client", 1)
    ]
    assert query("log.db", "PRAGMA journal_mode") == [("wal",)]


def test_a_reader_holds_nothing_up(serve):
    _, at = serve("collect", ANYWHERE, *INTO)
    with closing(sqlite3.connect("log.db")) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT * FROM messages").fetchall() == []
        Sensor(at).deliver(3)
    assert numbers("log.db") == [1, 2, 3]


def test_a_writer_is_waited_for_and_deleted_rows_do_not_come_back(serve):
    collector, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(3)
    with closing(sqlite3.connect("log.db", timeout=LONG)) as writer:
        writer.execute("DELETE FROM messages")
        # The first connection's messages are still waiting when the second brings them again.
        Sensor(at).send(5).wire.ping()
        sensor = Sensor(at, first=2).send(7)
        read_until(collector.stderr, "waiting for another program to unlock log.db")
        sensor.wire.ping()
        assert len(sensor.main.outgoing.unconfirmed) == 6
        writer.commit()
        writer.execute("VACUUM")
    sensor.deliver(7)
    assert query("log.db", "SELECT seq, data FROM messages") == [(number, str(number)) for number in range(4, 8)]


def test_it_stops_while_the_database_is_locked(serve):
    collector, at = serve("collect", ANYWHERE, *INTO)
    with closing(sqlite3.connect("log.db", timeout=LONG)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        sensor = Sensor(at).send(1)
        sensor.wire.ping()
        read_until(collector.stderr, "waiting for another program")
        collector.terminate()
        sensor.wire.until(lambda: sensor.connection.peer_ending)
        assert sensor.connection.peer_ending.again and sensor.main.outgoing.unconfirmed
        sensor.wire.stream.close()
        assert collector.wait(LONG) == 1 and b"log.db is locked" in collector.stderr.read()


def test_the_owner_may_add_to_it_and_restore_it_from_a_dump(serve):
    collector, at = serve("collect", ANYWHERE, "--into", "first.db")
    Sensor(at).deliver(2)
    stop(collector)
    with closing(sqlite3.connect("first.db")) as first, closing(sqlite3.connect("log.db")) as restored:
        restored.executescript("\n".join(first.iterdump()))
        restored.executescript("""
            ALTER TABLE messages ADD COLUMN note;
            CREATE UNIQUE INDEX by_id ON messages (id);
            CREATE TABLE latest (name PRIMARY KEY, data);
            CREATE TRIGGER keep AFTER INSERT ON messages BEGIN REPLACE INTO latest VALUES (new.name, new.data); END;
        """)
    _, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(100)
    assert numbers("log.db") == [*range(1, 101)] and query("log.db", "SELECT * FROM latest") == [("client", "100")]


@pytest.mark.parametrize(
    ("is_ours", "change", "complaint"),
    [
        (False, "CREATE TABLE recipes (name)", "this database was not made by collect"),
        (False, "CREATE TABLE messages (id, time, peer, name, label, data)", "`messages` was not made by collect"),
        (True, "UPDATE hushwire_schema SET version = 2", "upgrade hushwire"),
        (True, "ALTER TABLE messages RENAME data TO body", "lacks `data`"),
        (True, "DROP TABLE hushwire_marks", "lacks `channel`"),
    ],
)
def test_a_database_that_will_not_do_is_left_alone(is_ours, change, complaint, keys):
    if is_ours:
        shutil.copy(FROZEN / "version-1.db", "log.db")
    query("log.db", change)
    before = Path("log.db").read_bytes()
    assert complaint in refusal("log.db") and Path("log.db").read_bytes() == before


@pytest.mark.parametrize("then", ["a message", "a signal"])
def test_a_database_that_is_moved_keeps_its_rows_and_gets_no_more(then, serve):
    collector, at = serve("collect", ANYWHERE, *INTO)
    Sensor(at).deliver(2)
    Path("log.db").rename("moved.db")
    if then == "a message":
        assert run("connect", at, *CLIENT, input=b"3").returncode == 1
    else:
        collector.terminate()
    assert collector.wait(LONG) == 1 and b"has been moved or deleted" in collector.stderr.read()
    assert numbers("moved.db") == [1, 2]


def test_a_name_is_never_a_uri(serve):
    _, at = serve("collect", ANYWHERE, "--into", "file:log?mode=memory&.db")
    Sensor(at).deliver(1)
    assert numbers(Path("file:log?mode=memory&.db").resolve()) == [1]


def test_the_frozen_sample(serve):
    """It has messages 1 to 3 of this sensor. The first has been deleted."""
    shutil.copy(FROZEN / "version-1.db", "log.db")
    _, at = serve("collect", ANYWHERE, *INTO, trust=["--anyone"])
    Sensor(at, identity=bytes(32)).deliver(4)
    assert numbers("log.db") == [2, 3, 4]
    serve("collect", ANYWHERE, "--into", "new.db")
    tables = "SELECT sql FROM sqlite_master ORDER BY name"
    assert query("new.db", tables) == query("log.db", tables)


def test_a_build_in_pure_rust_says_that_it_has_no_sqlite(serve):
    pure = [ROOT / ".cache/rust/hushwire-pure"]
    assert "use --into FILE.jsonl" in refusal("log.db", command=pure) and not Path("log.db").exists()
    _, at = serve("collect", ANYWHERE, "--into", "log.jsonl", command=pure)
    Sensor(at).deliver(1)
    assert numbers("log.jsonl") == [1]
