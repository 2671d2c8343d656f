"""Exits, Ctrl-C and forks, each in a process of its own."""

import base64
import signal
import subprocess
import textwrap
import time

import hushwire
import pytest
from support import AS_CLIENT, AS_SERVER, LOCAL, LOCAL_UDP, PATIENCE, fails, finish, program, run, vacant

COUNT = 3000
SEND = f"for n in range({COUNT}): {{}} conn.send(b'%1000d' % n)"
BLOCKING = f"""
def main():
    {{keep}}
    conn = hushwire.connect(ADDRESS, **AS_CLIENT, close_timeout={{timeout}})
    {SEND.format("")}
    {{last}}
"""
ASYNCIO = f"""
async def main():
    {{keep}}
    conn = await aio.connect(ADDRESS, **AS_CLIENT, close_timeout={{timeout}})
    {SEND.format("await")}
    {{last}}
"""
WORKER = """
import multiprocessing
worker = multiprocessing.get_context("fork").Process(target=main)
worker.start(); worker.join(); sys.exit(worker.exitcode)
"""
STYLES = {
    "blocking": BLOCKING + "main()",
    "worker": BLOCKING + WORKER,
    "asyncio.run": ASYNCIO + "asyncio.run(main())",
    "stopped loop": ASYNCIO + "asyncio.new_event_loop().run_until_complete(main())",
    "closed loop": ASYNCIO
    + "loop = asyncio.new_event_loop()\ntry: loop.run_until_complete(main())\nfinally: loop.close()",
    "daemon loop": ASYNCIO
    + "loop = asyncio.new_event_loop(); threading.Thread(target=loop.run_forever, daemon=True).start()\n"
    + "asyncio.run_coroutine_threadsafe(main(), loop).result()",
}


def never_closing(style, address, keep=False, last="", timeout=PATIENCE):
    return program(STYLES[style].format(keep="global conn" if keep else "", last=last, timeout=timeout), address)


@pytest.mark.parametrize("keep", [False, True], ids=["dropped", "kept"])
@pytest.mark.parametrize("style", STYLES)
def test_a_script_that_never_closes_delivers(listener, style, keep):
    with never_closing(style, listener.address, keep) as child:
        assert [int(message) for message in listener.accept(PATIENCE)] == list(range(COUNT))
        status, _, errors = finish(child)
    assert status == 0 and "hushwire" not in errors
    # Python itself complains of a loop that was not shut down.
    assert errors == "" or style.endswith("loop")


@pytest.mark.parametrize("style", STYLES)
def test_a_script_that_dies_delivers_and_says_so(listener, style):
    with never_closing(style, listener.address, last="raise KeyError") as child:
        conn = listener.accept(PATIENCE)
        assert [int(conn.recv()) for _ in range(COUNT)] == list(range(COUNT))
        with fails("closed_by_peer") as caught:
            conn.recv()
        assert caught.value.code == 1 and finish(child)[0] == 1


@pytest.mark.parametrize("keep", [False, True], ids=["dropped", "kept"])
@pytest.mark.parametrize("style", STYLES)
def test_a_loss_at_exit_is_one_warning(listener, style, keep):
    with never_closing(style, listener.address, keep, timeout=0.1) as child:
        errors = finish(child)[2]
    assert errors.count(f"{COUNT} messages were not confirmed") == errors.count("RuntimeWarning") == 1


@pytest.mark.parametrize("style", STYLES)
def test_a_server_that_never_closes_delivers(local, style):
    serving = STYLES[style].format(keep="global conn, own", last="", timeout=PATIENCE)
    for module, wait in (("hushwire", ""), ("await aio", "await ")):
        opening = f"own = {module}.listen(ADDRESS, **AS_SERVER, close_timeout={PATIENCE})"
        accepting = f"{opening}; print(own.address, flush=True); conn = {wait}own.accept()"
        serving = serving.replace(f"conn = {module}.connect(ADDRESS, **AS_CLIENT, close_timeout={PATIENCE})", accepting)
    with program(serving, local) as child, hushwire.connect(child.stdout.readline().strip(), **AS_CLIENT) as client:
        assert [int(client.recv()) for _ in range(COUNT)] == list(range(COUNT))
        with fails("closed_by_peer") as caught:
            client.recv()
        assert (caught.value.code, caught.value.retry_after) == (1, 0)
        status, _, errors = finish(child)
    assert status == 0 and "hushwire" not in errors


def never_linked(style, address, timeout):
    source = STYLES[style].format(keep="global conn", last="print(conn.state, flush=True)", timeout=timeout)
    settings = "{**AS_CLIENT, 'connect_timeout': 0.5}, reconnect=True"
    return program(source.replace("AS_CLIENT", settings), address.replace("127.0.0.1", "localhost"))


@pytest.mark.parametrize("style", STYLES)
def test_a_script_that_ends_with_no_link_dials_and_delivers(local, style):
    with never_linked(style, address := vacant(local), PATIENCE) as child:
        assert child.stdout.readline() == "reconnecting\n"
        with hushwire.listen(address, **AS_SERVER) as listener:
            assert [int(message) for message in listener.accept(PATIENCE)] == list(range(COUNT))
            status, _, errors = finish(child)
    assert status == 0 and "hushwire" not in errors


@pytest.mark.parametrize("style", STYLES)
def test_a_script_that_never_gets_a_link_warns_once(local, style):
    with never_linked(style, vacant(local), 0.1) as child:
        status, _, errors = finish(child)
    assert (status, errors.count(f"{COUNT} messages were not confirmed"), errors.count("RuntimeWarning")) == (0, 1, 1)


def test_a_stuck_loop_does_not_hold_up_the_exit(listener):
    last = "asyncio.get_running_loop().call_later(0.01, time.sleep, 1000)"
    source = STYLES["daemon loop"].format(keep="global conn", last=last, timeout=0.1) + "\ntime.sleep(0.2)"
    with program(source, listener.address) as child:
        status, _, errors = finish(child)
    assert status == 0 and f"{COUNT} messages were not confirmed" in errors


def test_a_dropped_connection_reports_its_loss_while_the_program_runs(listener):
    with never_closing("blocking", listener.address, last="del conn; sys.stdin.read()", timeout=0.1) as child:
        assert "RuntimeWarning" in child.stderr.readline()


@pytest.mark.parametrize("attempt", range(3))
def test_daemon_threads_let_the_process_exit_cleanly(local, attempt):
    source = """
        def forever(call, *arguments):
            def repeat():
                while True:
                    try: call(*arguments)
                    except TimeoutError: pass
            threading.Thread(target=repeat, daemon=True).start()
        listener = hushwire.listen(LOCAL, **AS_SERVER)
        client, server = hushwire.connect(listener.address, **AS_CLIENT), listener.accept()
        for call in (listener.accept, server.accept_channel, client.recv, client.ping, server.recv_datagram):
            forever(call)
            forever(call, 0)
        forever(client.send_datagram, b"a")
        forever(list, server)
        forever(hushwire.Trust.anyone().list)
        time.sleep(0.1)
    """
    assert run(source, local) == ""


STUCK = {
    "accept": "listener.accept()",
    "listener event": "listener.next_event(None)",
    "connect": "hushwire.connect('127.0.0.1:%d' % silent.getsockname()[1], **AS_CLIENT)",
    "recv": "conn.recv()",
    "iterate": "list(conn)",
    "send": "while True: conn.send(bytes(1000))",
    "send_many": "while True: conn.send_many([bytes(100_000)])",
    "flush": "conn.send(b'a'); conn.flush()",
    "close": "conn.send(b'a'); conn.close()",
    "shutdown": "other.send(b'a'); listener.shutdown()",
    "accept_channel": "conn.accept_channel()",
    "recv_datagram": "conn.recv_datagram()",
    "event": "while True: conn.next_event(None)",
    "ping": "while True: conn.ping()",
    "rekey": "while True: conn.rekey()",
    "file": "os.mkfifo(ADDRESS); hushwire.Trust.file(ADDRESS)",
    "team": "os.mkfifo(ADDRESS); hushwire.Team.open(ADDRESS)",
    "sync": "hushwire.Team.create(ADDRESS, CLIENT).sync('127.0.0.1:%d' % silent.getsockname()[1], connect_timeout=99)",
    "passphrase": "hushwire.Identity.load(ADDRESS, 'wrong')",
}


# A listener's UDP connections wait in another way, since they have no socket of their own.
STUCK_ON_UDP = {
    "connect": "hushwire.connect('udp://127.0.0.1:%d' % deaf.getsockname()[1], **AS_CLIENT)",
    "recv": "conn.recv()",
    "accepted recv": "other.recv()",
    "close": STUCK["close"],
    "sync": "hushwire.Team.create(ADDRESS, CLIENT).sync('udp://%s:%d' % deaf.getsockname(), connect_timeout=99)",
}


@pytest.mark.parametrize(
    ("local", "call"), [*((LOCAL, call) for call in STUCK), *((LOCAL_UDP, call) for call in STUCK_ON_UDP)]
)
def test_ctrl_c_interrupts(local, call, tmp_path):
    source = f"""
        import signal, socket
        signal.signal(signal.SIGINT, signal.default_int_handler)
        settings = dict(AS_SERVER, close_timeout=1000)
        silent, listener = socket.create_server(("127.0.0.1", 0)), hushwire.listen({local!r}, **settings)
        deaf = socket.socket(type=socket.SOCK_DGRAM)
        deaf.bind(("127.0.0.1", 0))
        conn, other = hushwire.connect(listener.address, **AS_CLIENT, close_timeout=1000), listener.accept()
        try:
            print(flush=True)
            {(STUCK if local == LOCAL else STUCK_ON_UDP)[call]}
        except KeyboardInterrupt:
            os._exit(42)
    """
    if call == "passphrase":
        write_slow_key(tmp_path / "file")
    with program(source, tmp_path / "file") as child:
        child.stdout.readline()
        time.sleep(0.1)
        child.send_signal(signal.SIGINT)
        assert finish(child)[0] == 42


def write_slow_key(path):
    """An encrypted key whose count of hashing rounds has been raised until they take many minutes."""
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", "secret", "-f", path], check=True)
    begin, *body, end = path.read_text().splitlines()
    key = bytearray(base64.b64decode("".join(body)))
    rounds = key.index(b"bcrypt") + len(b"bcrypt") + 4 + 4 + 16
    key[rounds : rounds + 4] = (1 << 16).to_bytes(4, "big")
    path.write_text("\n".join([begin, *textwrap.wrap(base64.b64encode(key).decode(), 70), end]))


def test_a_signal_handler_can_close_what_its_thread_waits_on():
    source = """
        import signal
        listener = hushwire.listen(LOCAL, **AS_SERVER)
        conn = hushwire.connect(listener.address, **AS_CLIENT)
        signal.signal(signal.SIGALRM, lambda *_: conn.close())
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        print(list(conn))
    """
    assert run(source) == "[]\n"


FORK = """
    import gc, warnings
    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
    def refused(call, *arguments):
        try: call(*arguments)
        except hushwire.Error as error: return "fork" in str(error)
"""


def test_a_forked_child_cannot_use_what_it_inherits(listener, background):
    source = """
    conn, own = hushwire.connect(ADDRESS, **AS_CLIENT), hushwire.listen(LOCAL, **AS_SERVER)
    channel, session = conn.open_channel("a"), hushwire.Session.client(**AS_CLIENT)
    conn.send(b"before")
    if os.fork() == 0:
        assert refused(conn.send, b"child") and refused(channel.send, b"child") and refused(session.outgoing)
        assert all(refused(list, each) for each in (conn, own, session)) and refused(conn.close)
        assert refused(conn.rebind)
        own.close()
        del conn, own, channel, session
        gc.collect()
        hushwire.connect(ADDRESS, **AS_CLIENT).send(b"new")
        sys.exit()
    assert os.wait()[1] == 0
    hushwire.connect(own.address, **AS_CLIENT).close()
    conn.send(b"after")
    """
    check_fork(listener, background, source)


def test_a_forked_child_cannot_use_its_parents_loop(listener, background):
    source = """
    def child(conn, own):
        assert all(refused(asyncio.run, call) for call in (conn.send(b"child"), conn.close(), own.accept()))
        assert refused(conn.rebind)
        own.close()
        async def new():
            await (await aio.connect(ADDRESS, **AS_CLIENT)).send(b"new")
        asyncio.run(new())
    async def main():
        conn, own = await aio.connect(ADDRESS, **AS_CLIENT), await aio.listen(LOCAL, **AS_SERVER)
        await conn.send(b"before")
        await asyncio.sleep(0)
        import multiprocessing
        worker = multiprocessing.get_context("fork").Process(target=child, args=(conn, own))
        worker.start(); worker.join()
        assert worker.exitcode == 0
        await (await aio.connect(own.address, **AS_CLIENT)).close()
        await conn.send(b"after")
    asyncio.run(main())
    """
    check_fork(listener, background, source)


def test_a_forked_child_does_not_keep_an_asyncio_listeners_port(local):
    source = """
    async def main():
        async with aio.listen(LOCAL, **AS_SERVER) as own:
            (started, starting), (waiting, ending) = os.pipe(), os.pipe()
            if os.fork() == 0:
                os.close(ending), os.close(starting), os.read(waiting, 1), os._exit(0)
            os.close(starting), os.read(started, 1)
        async with aio.listen(own.address, **AS_SERVER) as again:
            print(again.address == own.address)
    asyncio.run(main())
    """
    assert run(FORK + source, local) == "True\n"


def check_fork(listener, background, source):
    with program(FORK + source, listener.address) as child:
        parent = background(list, listener.accept(PATIENCE))
        assert list(listener.accept(PATIENCE)) == [b"new"]
        assert finish(child) == (0, "", "")
        assert parent.result() == [b"before", b"after"]
