"""What opening a socket takes, whichever kind it is."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import Iterator
from typing import Any

from .. import _native
from .._errors import make_error

_REMEDIES = {
    errno.ECONNREFUSED: "; check that the listener is running at that address",
    errno.EADDRINUSE: "; stop the program that has it, or choose another address",
}


async def resolve(address: _native.Address) -> list[tuple[int, Any]]:
    """The families and the socket addresses that `address` stands for."""
    target = address.target()
    if isinstance(target, str):
        if not hasattr(socket, "AF_UNIX"):
            raise OSError("this system has no Unix sockets")
        return [(socket.AF_UNIX, target)]
    kind = socket.SOCK_DGRAM if address.is_udp() else socket.SOCK_STREAM
    try:
        found = socket.getaddrinfo(*target, type=kind, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        try:
            found = await asyncio.get_running_loop().getaddrinfo(*target, type=kind)
        except RuntimeError:
            # A process that is exiting has no executor any more.
            found = socket.getaddrinfo(*target, type=kind)
    return [(family, place) for family, _, _, _, place in found]


async def resolve_ipv4_first(address: _native.Address) -> list[tuple[int, Any]]:
    """A listener at a name such as `localhost` takes its IPv4 address, which every client tries."""
    return sorted(await resolve(address), key=lambda found: found[0] == socket.AF_INET6)


@contextlib.contextmanager
def new_socket(family: int, kind: int) -> Iterator[socket.socket]:
    """A socket that is closed only if setting it up fails."""
    sock = socket.socket(family, kind)
    try:
        sock.setblocking(False)
        if family == socket.AF_INET6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
        yield sock
    except BaseException:
        sock.close()
        raise


@contextlib.contextmanager
def io_errors(failure: str) -> Iterator[None]:
    """Raises the system's errors as ours, with `failure` in front."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise make_error("io", True, f"{failure}: {describe(error)}") from None


def describe(error: Exception) -> str:
    """asyncio replaces the system's words for a failed connect with its own."""
    if not isinstance(error, OSError) or isinstance(error, socket.gaierror) or error.errno is None:
        return str(error)
    return f"{os.strerror(error.errno)} (os error {error.errno}){_REMEDIES.get(error.errno, '')}"
