"""Each of these runs on the blocking driver and on asyncio's."""

import contextlib
import signal
import socket

import hushwire
import pytest
from hushwire import Session, Trust
from support import (
    AS_CLIENT,
    AS_SERVER,
    CLIENT,
    LOCAL,
    PATIENCE,
    SERVER,
    STRANGER,
    connected,
    eventually,
    fails,
    listen_again,
    program,
    socket_address,
)


def plain_socket(listener):
    return socket.create_connection(socket_address(listener.address), PATIENCE)


@contextlib.contextmanager
def outage(address):
    """Holds the port with nobody listening, and gives the kind of error that a client gets."""
    is_udp = address.startswith("udp:")
    with socket.socket(type=socket.SOCK_DGRAM if is_udp else socket.SOCK_STREAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        sock.bind(socket_address(address))
        yield "timeout" if is_udp else "io"


@pytest.mark.parametrize(
    "address",
    ["127.0.0.1:0", "tcp://localhost:0", "tcp://[::1]:0", "udp://localhost:0", "udp://[::1]:0", "unix:{}/socket"],
)
def test_addresses(api, address, tmp_path):
    with connected(api, address.format(tmp_path)) as (client, server):
        client.send(b"hello")
        assert server.recv() == b"hello"
    assert list(tmp_path.iterdir()) == []


def test_a_client_reaches_a_name(api, listener):
    with api.connect(listener.address.replace("127.0.0.1", "localhost"), **AS_CLIENT) as client:
        assert client.peer == SERVER.public_key


def test_a_stale_unix_socket_is_replaced_and_a_live_one_is_not(api, tmp_path):
    with socket.socket(socket.AF_UNIX) as crashed:
        crashed.bind(f"{tmp_path}/socket")
    with api.listen(f"unix:{tmp_path}/socket", **AS_SERVER) as listener:
        with fails("io", "choose another address"):
            api.listen(listener.address, **AS_SERVER)
        api.connect(listener.address, **AS_CLIENT).close()


def test_closing_ends_iteration_and_frees_the_port(api, background):
    listener = api.listen(LOCAL, **AS_SERVER)
    with fails("timeout"):
        listener.accept(0.01)
    iterating, accepting, events = background(list, listener), background(listener.accept), listener.next_event
    waiting = background(events, None)
    listener.close()
    assert (iterating.result(), accepting.exception().kind, waiting.result()) == ([], "closed", None)
    with fails("io", "check that the listener is running") as caught:
        api.connect(listener.address, **AS_CLIENT)
    assert isinstance(caught.value, ConnectionError) and caught.value.retryable
    api.listen(listener.address, **AS_SERVER).close()


def test_a_client_that_is_never_accepted_is_told(api, local):
    with api.listen(local, **AS_SERVER) as listener:
        client = api.connect(listener.address, **AS_CLIENT)
        assert listener.stats()["waiting"] == 1
    with fails("closed_by_peer", "listener closed"):
        client.recv()


def test_a_refusal_fails_connect_and_leaves_a_trace(api, local):
    with api.listen(local, **AS_SERVER) as listener:
        assert listener.next_event() is None
        with fails("refused"):
            api.connect(listener.address, **{**AS_CLIENT, "identity": STRANGER})
        event = listener.next_event()
        assert (event.kind, event.peer, event.error.kind) == ("refused", STRANGER.public_key, "untrusted_peer")
        assert event.address.startswith(local.removesuffix("0"))
        assert (listener.stats()["refused"], listener.stats()["accepted"]) == (1, 0)


def test_the_wrong_device_shows_both_fingerprints(api, listener):
    with fails("untrusted_peer") as caught:
        api.connect(listener.address, identity=CLIENT, trust=[STRANGER.public_key])
    assert all(each.public_key.fingerprint in str(caught.value) for each in (SERVER, STRANGER))


def test_a_client_needs_no_identity(api, local):
    with connected(api, local, client={"identity": None}, server={"trust": Trust.anyone()}) as (_, server):
        assert server.peer != CLIENT.public_key and server.peer_name is None


def test_pre_shared_keys(api, local):
    with api.listen(local, **AS_SERVER, psk=b"k" * 32) as listener:
        api.connect(listener.address, **AS_CLIENT, psk=b"k" * 32).close()
        with fails("handshake_failed"):
            api.connect(listener.address, **AS_CLIENT)


def test_asking_about_an_unknown_key(api, local, background):
    trust = Trust.keys([])
    with api.listen(local, **{**AS_SERVER, "trust": trust}, ask=True) as listener:
        connecting = background(api.connect, listener.address, **AS_CLIENT)
        event = listener.next_event(PATIENCE)
        assert event.kind == "unknown_peer"
        trust.add(event.peer, "newcomer")
        with listener.accept() as server, connecting.result():
            assert server.peer_name == "newcomer"


@pytest.mark.parametrize("in_file", [False, True])
def test_first_use_tells_a_changed_key_from_a_dead_link(api, local, tmp_path, in_file):
    as_client = {**AS_CLIENT, "trust": Trust.first_use(tmp_path / "known" if in_file else None)}
    with api.listen(local, **AS_SERVER) as listener:
        api.connect(listener.address, **as_client).close()
    listen_again(api, listener.address).close()
    with outage(listener.address) as kind, fails(kind):
        api.connect(listener.address, **{**as_client, "connect_timeout": 0.2 if kind == "timeout" else PATIENCE})
    with listen_again(api, listener.address, identity=STRANGER), fails("key_changed") as caught:
        api.connect(listener.address, **as_client)
    assert caught.value.key == STRANGER.public_key
    assert [entry.key for entry in as_client["trust"].list()] == [SERVER.public_key]


def test_a_store_that_cannot_be_written_refuses_the_connection(api, listener, tmp_path):
    trust = Trust.first_use(tmp_path / "folder" / "known")
    (tmp_path / "folder").write_text("now a file")
    with fails("io"):
        api.connect(listener.address, identity=CLIENT, trust=trust)


@pytest.mark.parametrize("by_call", [False, True])
def test_a_removed_key_loses_its_connection(api, local, tmp_path, by_call):
    path = tmp_path / "keys"
    path.write_text(f"{CLIENT.public_key}\n")
    trust = Trust.file(path)
    with connected(api, local, server={"trust": trust}) as (client, _):
        trust.remove(CLIENT.public_key) if by_call else path.write_text("")
        with fails("revoked"):
            client.recv()


def test_silent_clients_hold_nobody_up(api):
    with api.listen(LOCAL, **AS_SERVER) as listener, contextlib.ExitStack() as silent:
        for _ in range(100):
            silent.enter_context(plain_socket(listener))
        api.connect(listener.address, **AS_CLIENT).close()
        eventually(lambda: listener.stats()["handshaking"] == 100)


def test_a_silent_client_times_out_and_another_protocol_is_named(api):
    with api.listen(LOCAL, **{**AS_SERVER, "connect_timeout": 0.05}) as listener, plain_socket(listener) as silent:
        assert silent.recv(1) == b""
        assert (listener.next_event().error.kind, listener.stats()["timed_out"]) == ("timeout", 1)
    with api.listen(LOCAL, **AS_SERVER) as listener, plain_socket(listener) as browser:
        browser.sendall(b"GET / HTTP/1.1\r\n\r\n")
        error = listener.next_event(PATIENCE).error
        assert error.kind == "not_hushwire" and "HTTP" in str(error)


def test_a_dripping_client_has_one_deadline(api):
    hello = Session.client(**AS_CLIENT).outgoing()
    with api.listen(LOCAL, **{**AS_SERVER, "connect_timeout": 0.5}) as listener, plain_socket(listener) as dripping:
        for byte in hello[:-1]:
            with contextlib.suppress(ConnectionError):
                dripping.send(bytes([byte]))
            if event := listener.next_event(0.02):
                break
        assert event.error.kind == "timeout"


def test_a_silent_server_times_out(api):
    with socket.create_server(("127.0.0.1", 0)) as silent, fails("timeout"):
        api.connect(f"127.0.0.1:{silent.getsockname()[1]}", **{**AS_CLIENT, "connect_timeout": 0.1})


@pytest.mark.parametrize(("fate", "kind"), [(signal.SIGKILL, "truncated"), (signal.SIGSTOP, "timeout")])
def test_a_dead_peer_is_never_a_clean_end(api, local, fate, kind):
    # Over UDP no kernel speaks for the dead.
    kind = "timeout" if local.startswith("udp:") else kind
    options = {"keepalive": 0.2, "idle_timeout": 2} if kind == "timeout" else {}
    source = "conn = hushwire.connect(ADDRESS, **AS_CLIENT); conn.recv()"
    with api.listen(local, **AS_SERVER, **options) as listener, program(source, listener.address) as child:
        server = listener.accept()
        child.send_signal(fate)
        with fails(kind):
            list(server)


@pytest.mark.parametrize("module", ["hushwire", "aio"])
def test_a_client_that_slept_past_its_welcome_finds_out_at_its_first_send(local, module):
    source = f"""
        async def main():
            conn = await done({module}.connect(ADDRESS, **AS_CLIENT, keepalive=0.1, idle_timeout=0))
            await asyncio.to_thread(sys.stdin.readline)
            try:
                await done(conn.send(b"awake"))
                await done(conn.flush())
            except hushwire.Error as error:
                print(error.retryable, flush=True)
                os._exit(0)
        asyncio.run(main())
    """
    with hushwire.listen(local, **AS_SERVER, idle_timeout=2) as listener, program(source, listener.address) as child:
        server = listener.accept(PATIENCE)
        server.ping()
        child.send_signal(signal.SIGSTOP)
        with fails("timeout"):
            server.recv()
        server.close()
        child.send_signal(signal.SIGCONT)
        assert child.communicate("\n", PATIENCE)[0] == "True\n"
