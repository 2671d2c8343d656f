import contextlib
import copy
import pickle
import traceback
import typing

import hushwire
import pytest
from hushwire import _native
from support import AS_CLIENT, AS_SERVER, LOCAL, SERVER, STRANGER, connected, fails


def test_a_beginners_slip_gets_its_remedy(api):
    def forget_await():
        with contextlib.closing(hushwire.aio.connect(LOCAL, **AS_CLIENT)) as opening:
            opening.send("x")

    reply = hushwire.Envelope.open(hushwire.Envelope.seal("", SERVER.public_key).data, SERVER, hushwire.Trust.anyone())
    for slip, remedy in [
        (forget_await, "await"),
        (lambda: api.listen(7411, **AS_SERVER), "tcp://HOST:PORT"),
        (lambda: api.listen(LOCAL, **AS_SERVER, reconect=True), "there are .*reconnect"),
        (lambda: hushwire.Identity("a.key"), "Identity.load"),
        (lambda: hushwire.SecretBox("sesame"), "never a password"),
        (lambda: hushwire.Envelope.seal("", "logger.key.pub"), "PublicKey.load"),
        (lambda: hushwire.Envelope.open(reply.reply(""), SERVER, SERVER.public_key), "open_reply"),
        (lambda: hushwire.unseal_file("a.age", "a", "logger.key"), "Identity.load"),
    ]:
        with pytest.raises((TypeError, hushwire.Error), match=remedy):
            slip()


def test_every_kind_is_named():
    assert list(typing.get_args(hushwire.ErrorKind)) == _native.error_kinds()


def test_errors_are_built_in_ones_too_and_pickle(listener, tmp_path):
    for builtin, kind, call in [
        (TimeoutError, "timeout", lambda: listener.accept(0)),
        (ConnectionError, "untrusted_peer", lambda: hushwire.connect(listener.address, trust=STRANGER.public_key)),
        (OSError, "io", lambda: hushwire.Identity.load(tmp_path / "missing")),
        (ValueError, "invalid_argument", lambda: hushwire.connect("nowhere", **AS_CLIENT)),
        (Exception, "would_block", lambda: hushwire.Session.client(**AS_CLIENT).rekey()),
    ]:
        with fails(kind) as caught:
            call()
        error = caught.value
        assert isinstance(error, builtin)
        assert isinstance(error, ConnectionError) == (builtin is ConnectionError)
        assert error.retryable == (kind in ("timeout", "would_block"))
        assert error.key == (SERVER.public_key if kind == "untrusted_peer" else None)
        assert traceback.format_exception_only(type(error), error) == [f"hushwire.Error: {error}\n"]
        for twin in (pickle.loads(pickle.dumps(error)), copy.copy(error)):
            assert (type(twin), str(twin), vars(twin)) == (type(error), str(error), vars(error))


def test_live_handles_are_not_pickled_or_copied(api, tmp_path):
    session = hushwire.Session.client(**AS_CLIENT)
    with connected(api, LOCAL) as (client, _), api.listen(LOCAL, **AS_SERVER) as listener:
        handles = [client, client.open_channel("a"), listener, session, session.open_channel("a")]
        for handle in [*handles, SERVER, hushwire.Trust.anyone(), hushwire.Team.create(tmp_path / "team", SERVER)]:
            for duplicate in (pickle.dumps, copy.copy, copy.deepcopy):
                with pytest.raises(TypeError, match="pickled or copied"):
                    duplicate(getattr(handle, "_target", handle))


@pytest.mark.parametrize(
    "option",
    [
        {"connect_timeout": 0},
        {"close_timeout": -1},
        {"keepalive": float("nan")},
        {"idle_timeout": -1},
        {"rekey_after": 0},
        {"max_message": -1},
        {"send_buffer": 1 << 200},
        {"memory_budget": 1},
        {"resume_timeout": -1},
        {"max_connections": -1},
        {"psk": b"password"},
        {"confirm": "sometimes"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(api, option):
    with fails("invalid_argument", next(iter(option))):
        api.listen(LOCAL, **{**AS_SERVER, **option})


@pytest.mark.parametrize(
    "option",
    [{"timeout": 1}, {"psk": "text"}, {"ask": "no"}, {"reconnect": 1}, {"datagram": 1}, {"keepalive": "1"}],
    ids=str,
)
def test_an_option_of_the_wrong_name_or_type_is_named(api, option):
    with pytest.raises(TypeError, match=next(iter(option))):
        api.listen(LOCAL, **AS_SERVER, **option)


def test_bad_arguments_leave_the_connection_working(pair):
    client, server = pair
    for call, *arguments in [
        (client.send, 5),
        (client.send, None),
        (client.send, [1]),
        (client.send_many, "one"),
        (client.send_many, [b"not sent", 5]),
        (client.close, "0"),
        (client.recv, "soon"),
    ]:
        with pytest.raises(TypeError):
            call(*arguments)
    for call, *arguments in [
        (client.send, b"not sent", -1),
        (client.recv, float("nan")),
        (client.close, -1),
        (client.abort, 1 << 32),
        (client.open_channel, "a", False, 1 << 40),
        (client.export_key, "a", b"", 1 << 40),
    ]:
        with fails("invalid_argument"):
            call(*arguments)
    client.send(b"sent")
    assert server.recv(float("inf")) == b"sent"


def test_only_the_documented_names_are_public():
    for module in (hushwire, hushwire.aio):
        assert {name for name in vars(module) if not name.startswith("_")} - {"aio"} == set(module.__all__)
    assert hushwire.__version__ == _native.VERSION
    for kind in (hushwire.Identity, hushwire.Trust, hushwire.PublicKey, hushwire.Connection, hushwire.Session):
        with pytest.raises(TypeError):
            kind()
