"""What the tests share: two drivers behind one face, pairs of connections, and programs in their own processes."""

import asyncio
import contextlib
import inspect
import socket
import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path

import hushwire
import pytest
from hushwire import aio

ROOT = Path(__file__).resolve().parents[2]
LOCAL = "tcp://127.0.0.1:0"
LOCAL_UDP = "udp://127.0.0.1:0"

# Nothing should take this long, even on a machine that is very busy.
PATIENCE = 60

SERVER = hushwire.Identity.from_seed(b"s" * 32)
CLIENT = hushwire.Identity.from_seed(b"c" * 32)
STRANGER = hushwire.Identity.from_seed(b"x" * 32)
AS_SERVER = {"identity": SERVER, "trust": f"{CLIENT.public_key} client", "connect_timeout": PATIENCE}
AS_CLIENT = {"identity": CLIENT, "trust": f"{SERVER.public_key} server", "connect_timeout": PATIENCE}

PRELUDE = f"""
import asyncio, inspect, logging, os, sys, threading, time
import hushwire
from hushwire import aio
# asyncio's notice of a slow callback depends only on how busy the machine is.
logging.getLogger("asyncio").addFilter(lambda record: not str(record.msg).startswith("Executing "))
SERVER, CLIENT = hushwire.Identity.from_seed(b"s" * 32), hushwire.Identity.from_seed(b"c" * 32)
AS_SERVER = dict(identity=SERVER, trust=CLIENT.public_key, connect_timeout={PATIENCE})
AS_CLIENT = dict(identity=CLIENT, trust=SERVER.public_key, connect_timeout={PATIENCE})
ADDRESS = sys.argv[-1]
LOCAL = {LOCAL_UDP!r} if ADDRESS.startswith("udp:") else {LOCAL!r}
async def done(result):
    return await result if inspect.isawaitable(result) else result
"""


class OnLoop:
    """Makes `hushwire.aio`, or one of its objects, look blocking, by running each call on another thread's loop."""

    def __init__(self, loop, target):
        self._loop, self._target = loop, target

    def _call(self, function, *args, **keywords):
        async def call():
            result = function(*args, **keywords)
            return await result if inspect.isawaitable(result) else result

        result = asyncio.run_coroutine_threadsafe(call(), self._loop).result()
        return OnLoop(self._loop, result) if isinstance(result, (aio.Connection, aio.Channel, aio.Listener)) else result

    def __getattr__(self, name):
        value = getattr(self._target, name)
        return (lambda *args, **keywords: self._call(value, *args, **keywords)) if callable(value) else value

    def __enter__(self):
        return self.__aenter__()

    def __exit__(self, *error):
        return self.__aexit__(*error)

    def __iter__(self):
        with contextlib.suppress(StopAsyncIteration):
            while True:
                yield self.__anext__()


@contextlib.contextmanager
def running_loop(new_loop=asyncio.new_event_loop):
    loop, faults = new_loop(), []
    loop.set_exception_handler(lambda _, context: faults.append(context))
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    yield loop
    asyncio.run_coroutine_threadsafe(loop.shutdown_asyncgens(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()
    assert not faults


@contextlib.contextmanager
def connected(api, address, client=(), server=()):
    """A client and a server, which are closed afterwards whatever they still hold."""
    with api.listen(address, **{**AS_SERVER, **dict(server)}) as listener:
        ends = api.connect(listener.address, **{**AS_CLIENT, **dict(client)}), listener.accept(PATIENCE)
    try:
        yield ends
    finally:
        for end in ends:
            with contextlib.suppress(hushwire.Error):
                end.abort()
                end.close()


@contextlib.contextmanager
def fails(kind, match=None):
    with pytest.raises(hushwire.Error, match=match) as caught:
        yield caught
    assert caught.value.kind == kind, caught.value


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def next_of_kind(source, kind):
    while (event := source.next_event(PATIENCE)).kind != kind:
        pass
    return event


def vacant(local):
    """An address of the same kind where nobody listens yet."""
    with socket.socket(type=socket.SOCK_DGRAM if local == LOCAL_UDP else socket.SOCK_STREAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"{local.removesuffix('0')}{probe.getsockname()[1]}"


def listen_again(api, address, **settings):
    """A UDP port is held until its last connection has ended, which the client can't see."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return api.listen(address, **{**AS_SERVER, **settings})
        except hushwire.Error:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.01)


def udp_socket():
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    return sock


def url(sock):
    return f"udp://127.0.0.1:{sock.getsockname()[1]}"


def socket_address(url):
    return "127.0.0.1", int(url.rpartition(":")[2])


@contextlib.contextmanager
def process(*arguments, **keywords):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-X", "dev", *map(str, arguments)], **pipes, **keywords) as child:
        try:
            yield child
        finally:
            child.kill()


def program(source, address=""):
    return process("-c", PRELUDE + textwrap.dedent(source), address)


def finish(child):
    """The exit status, standard output and standard error."""
    output, errors = child.communicate(timeout=PATIENCE)
    return child.returncode, output, errors


def run(source, address=""):
    """The output of a program that must succeed with nothing to complain of."""
    with program(source, address) as child:
        status, output, errors = finish(child)
    assert (status, errors) == (0, "")
    return output
