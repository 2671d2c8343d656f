"""A client whose messages wait on disk."""

import asyncio
import signal

import hushwire
import pytest
from hushwire import aio
from support import (
    AS_CLIENT,
    AS_SERVER,
    LOCAL,
    PATIENCE,
    eventually,
    fails,
    finish,
    next_of_kind,
    program,
    run,
    vacant,
)

pytestmark = pytest.mark.filterwarnings("ignore:not connected, and still trying")

BOTH = pytest.mark.parametrize("module", ["hushwire", "aio"])
SMALL = {"outbox_limit": 64 << 10}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The outbox is `box` here, for this process and its children."""
    monkeypatch.chdir(tmp_path)
    # It is the one warning that a logger's absence should give.
    monkeypatch.setenv("PYTHONWARNINGS", "ignore:not connected")
    return tmp_path / "box"


@pytest.fixture
def away():
    return vacant(LOCAL)


def take(channel, count):
    messages = []
    while len(messages) < count:
        messages += channel.recv_many(timeout=PATIENCE)
    return [message.data for message in messages]


def delivered():
    """What the next run sends on its main channel, unasked."""
    with (
        hushwire.listen(LOCAL, **AS_SERVER) as listener,
        hushwire.connect(listener.address, outbox="box", **AS_CLIENT) as client,
    ):
        client.send("end")
        with listener.accept(PATIENCE) as server:
            messages = list(iter(lambda: server.recv(PATIENCE), b"end"))
            client.close()
    return messages


def numbered(count):
    return [b"%01000d" % number for number in range(count)]


@BOTH
def test_what_was_sent_before_a_kill_arrives_in_order_on_its_labels(module, api, away):
    source = f"""
        async def main():
            conn = await done({module}.connect(ADDRESS, outbox="box", **AS_CLIENT))
            logs = await done(conn.open_channel("logs", one_way=True))
            for number in range(50):
                await done(conn.send(f"reading {{number}}"))
                await done(logs.send_many([f"line {{number}}"]))
            os.kill(os.getpid(), 9)
        asyncio.run(main())
    """
    with program(source, away) as child:
        assert finish(child)[0] == -signal.SIGKILL
    with (
        hushwire.listen(LOCAL, **AS_SERVER) as listener,
        api.connect(listener.address, outbox="box", **AS_CLIENT) as client,
        listener.accept(PATIENCE) as server,
    ):
        assert take(server, 50) == [b"reading %d" % number for number in range(50)]
        logs = server.accept_channel(PATIENCE)
        assert (logs.label, take(logs, 50)) == ("logs", [b"line %d" % number for number in range(50)])
        eventually(lambda: client.stats()["outbox_messages"] == 0)


UNCLOSED = {
    "exit": "conn = hushwire.connect(ADDRESS, **SENSOR); conn.send('kept')",
    "dropped": "hushwire.connect(ADDRESS, **SENSOR).send('kept')",
    "run": "asyncio.run(send())",
    "stopped loop": "loop = asyncio.new_event_loop(); conn = loop.run_until_complete(send())",
    "closed loop": "loop = asyncio.new_event_loop(); conn = loop.run_until_complete(send()); loop.close()",
}
SENSOR = """
SENSOR = dict(AS_CLIENT, outbox="box", close_timeout=1000)
async def send():
    conn = await aio.connect(ADDRESS, **SENSOR)
    await conn.send("kept")
    return conn
"""


@pytest.mark.parametrize("ending", UNCLOSED)
def test_an_exit_neither_reports_a_loss_nor_lingers_while_the_logger_is_away(ending, away):
    run(SENSOR + UNCLOSED[ending], away)
    assert delivered() == [b"kept"]


@pytest.mark.parametrize("ending", ["exit", "run", "closed loop"])
def test_an_exit_delivers_to_a_logger_that_is_there(ending, listener, background):
    received = background(lambda: listener.accept(PATIENCE).recv(PATIENCE))
    run(SENSOR + UNCLOSED[ending], listener.address)
    assert received.result(PATIENCE) == b"kept"


@pytest.mark.parametrize("ending", ["run", "closed loop"])
def test_the_folder_is_free_once_its_loop_is_closed(ending, away):
    lines = [UNCLOSED[ending], UNCLOSED[ending], "hushwire.connect(ADDRESS, **SENSOR).close()"]
    run(SENSOR + "\n".join(lines), away)
    assert delivered() == [b"kept"] * 2


def test_a_cancelled_connect_leaves_the_folder_free(away):
    async def main():
        for turns in range(4):
            task = asyncio.ensure_future(aio.connect(away, outbox="box", **AS_CLIENT))
            for _ in range(turns):
                await asyncio.sleep(0)
            if not task.cancel():
                await task.result().close()
            await (await aio.connect(away, outbox="box", **AS_CLIENT)).close()

    asyncio.run(main())


def test_close_keeps_what_waits_and_frees_the_folder_however_it_is_named(api, away, folder):
    class BytesPath:
        def __fspath__(self):
            return bytes(folder)

    for waiting, path in enumerate([folder, str(folder), bytes(folder), BytesPath()]):
        with api.connect(away, outbox=path, **AS_CLIENT) as client:
            assert client.peer is None and client.stats()["outbox_messages"] == waiting
            client.send("kept")
            client.save(PATIENCE)
    assert delivered() == [b"kept"] * 4


def test_mistakes_are_refused(api, away, folder, pair):
    with fails("invalid_argument", "outbox"):
        pair[0].save()
    with fails("invalid_argument", "identity"):
        api.connect(away, outbox=folder, trust=AS_CLIENT["trust"])
    with fails("invalid_argument", "outbox"):
        api.listen(LOCAL, outbox=folder, **AS_SERVER)
    with fails("invalid_argument", "outbox"):
        hushwire.Session.client(outbox=folder, **AS_CLIENT)
    with pytest.raises(TypeError, match="outbox must be a path"):
        api.connect(away, outbox=7, **AS_CLIENT)
    assert not folder.exists()


def test_a_second_process_is_refused_and_a_forked_child_holds_nothing(away):
    source = """
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        conn = hushwire.connect(ADDRESS, outbox="box", **AS_CLIENT)
        conn.send("parent")
        print(flush=True)
        sys.stdin.readline()
        if os.fork() == 0:
            try:
                conn.send("child")
            except hushwire.Error as error:
                print(error.kind, flush=True)
            sys.stdin.readline()
        else:
            conn.close()
            print("done", flush=True)
            os.wait()
    """
    with program(source, away) as child:
        child.stdout.readline()
        with pytest.raises(hushwire.Error, match="box"):
            hushwire.connect(away, outbox="box", **AS_CLIENT)
        print(file=child.stdin, flush=True)
        assert {child.stdout.readline(), child.stdout.readline()} == {"closed\n", "done\n"}
        assert delivered() == [b"parent"]
        assert finish(child) == (0, "", "")


FILL = """
    import itertools
    async def fill(module):
        conn = await done(module.connect(ADDRESS, outbox="box", outbox_limit=64 << 10, **AS_CLIENT))
        for number in itertools.count():
            try:
                await done(conn.send(b"%01000d" % number, timeout=0.1))
            except TimeoutError:
                print(number, flush=True)
                return conn
"""


def test_a_full_outbox_waits_and_a_timeout_or_a_cancellation_loses_nothing(away):
    source = """
    async def main():
        conn = await fill(aio)
        task = asyncio.ensure_future(conn.send(bytes(1000)))
        assert not (await asyncio.wait([task], timeout=0.05))[0]
        task.cancel()
    asyncio.run(main())
    """
    with program(FILL + source, away) as child:
        status, count, errors = finish(child)
    assert status == 0 and "nobody waiting" not in errors
    assert delivered() == numbered(int(count)) != []


def test_ctrl_c_ends_a_wait_for_room_and_loses_nothing(away):
    source = """
    import signal
    signal.signal(signal.SIGINT, signal.default_int_handler)
    conn = asyncio.run(fill(hushwire))
    threading.Timer(0.1, os.kill, [os.getpid(), 2]).start()
    conn.send(bytes(1000))
    """
    with program(FILL + source, away) as child:
        _, count, errors = finish(child)
    assert "KeyboardInterrupt" in errors and "nobody waiting" not in errors
    assert delivered() == numbered(int(count)) != []


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_send_that_waits_for_room_goes_on_as_the_logger_confirms(api, listener, background):
    messages = numbered(300)
    with api.connect(listener.address, outbox="box", **SMALL, **AS_CLIENT) as client:
        sending = background(lambda: [client.send(message, PATIENCE) for message in messages])
        next_of_kind(client, "outbox_full")
        with listener.accept(PATIENCE) as server:
            assert take(server, len(messages)) == messages
            sending.result(PATIENCE)
            client.close()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_drop_oldest_is_counted_at_both_ends(api, away):
    messages = numbered(200)
    with api.connect(away, outbox="box", outbox_full="drop_oldest", **SMALL, **AS_CLIENT) as client:
        for message in messages:
            client.send(message, PATIENCE)
        eventually(lambda: client.stats()["messages_dropped"] + client.stats()["outbox_messages"] == len(messages))
        dropped, told = client.stats()["messages_dropped"], 0
        while told < dropped:
            told += next_of_kind(client, "dropped").count
        assert told == dropped > 0
        with hushwire.listen(away, **AS_SERVER) as listener:
            client.rebind()
            with listener.accept(PATIENCE) as server:
                assert take(server, len(messages) - dropped) == messages[dropped:]
                assert next_of_kind(server, "dropped").count == server.stats()["messages_missed"] == dropped
                client.close()


@BOTH
def test_other_threads_run_while_a_send_writes(module, away):
    source = f"""
        async def main():
            conn = await done({module}.connect(ADDRESS, outbox="box", **AS_CLIENT))
            # From now on a thread keeps the GIL until it gives it up, and the loop gets no turn in which it would.
            sys.setswitchinterval(1000)
            aio._driver.TURN = 1000
            await asyncio.sleep(0.01)
            gate, passed = threading.Lock(), []
            gate.acquire()
            threading.Thread(target=lambda: passed.append(gate.acquire())).start()
            gate.release()
            while not passed:
                await done(conn.send(""))
        asyncio.run(main())
    """
    run(source, away)
