"""`connect` and `listen`, for `await` or `async with`."""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Coroutine, Generator
from types import TracebackType
from typing import TYPE_CHECKING, Any, TypeVar

from .. import _native, _warnings
from .._keys import Identity, Trusted, identity_handle, optional_identity_handle, trust_handle
from .._types import Options, address_text, native_options, public
from ._connection import Connection
from ._listener import Listener
from ._unattended import open_handles, release_outboxes, stranded_outboxes

if TYPE_CHECKING:
    from typing_extensions import Unpack

_Opened = TypeVar("_Opened", Connection, Listener)


@public
def connect(
    address: str, *, identity: Identity | None = None, trust: Trusted, **options: Unpack[Options]
) -> Opening[Connection]:
    """Connects to `tcp://HOST:PORT`, `udp://HOST:PORT` or `unix:PATH` or, if `trust` is a team, to a member by name.

    It completes only once each end has accepted the other's key. A client with no identity gets a throwaway one.
    With `reconnect` the connection outlives its links, and this completes even if nobody is listening yet.
    With `keep_trying` it also outlives a refusal, a revocation, a wrong key and the listener's close.
    With an `outbox` it completes at once, and what is sent waits in that folder until it is confirmed.
    Use it with `await` or `async with`.
    """

    async def connect() -> Connection:
        return await connect_with(address, identity, trust, native_options(options))

    return Opening(connect())


async def connect_with(address: str, identity: Identity | None, trust: Trusted, options: _native.Options) -> Connection:
    settings = optional_identity_handle(identity), trust_handle(trust), options
    if options.has_outbox and stranded_outboxes():
        await asyncio.to_thread(release_outboxes)
    opened = open_handles()
    handle = opened.driver.handle.dial(address_text(address), *settings)
    # An outbox waits for nobody. With no suspension here, a cancellation can't leave its folder locked.
    if not options.has_outbox:
        try:
            await opened.driver.wait(handle.token(), handle.connected)
        except BaseException:
            handle.let_go("the connect was cancelled")
            raise
    _warnings.pass_on()
    return Connection(opened, handle)


@public
def listen(address: str, *, identity: Identity, trust: Trusted, **options: Unpack[Options]) -> Opening[Listener]:
    """Listens at `tcp://HOST:PORT`, `udp://HOST:PORT` or `unix:PATH`. Port 0 takes any free port.

    Use it with `await` or `async with`.
    """

    async def listen() -> Listener:
        settings = identity_handle(identity), trust_handle(trust), native_options(options)
        opened = open_handles()
        bind = functools.partial(opened.driver.handle.listen, address_text(address), *settings)
        handle = await asyncio.to_thread(bind) if _native.LoopHandle.needs_lookup(address) else bind()
        _warnings.pass_on()
        return Listener(opened, handle)

    return Opening(listen())


class Opening(Coroutine[Any, Any, _Opened]):
    """A coroutine, so that it can be a task, and also an async context manager."""

    def __init__(self, opening: Coroutine[Any, Any, _Opened]) -> None:
        self._opening: Coroutine[Any, Any, _Opened] = opening

    def __await__(self) -> Generator[Any, None, _Opened]:
        return self._opening.__await__()

    def send(self, value: Any) -> Any:
        # asyncio resumes a coroutine with None alone, so anything else is a message.
        if value is not None:
            raise TypeError("this is not a connection yet; put `await` before `connect`")
        return self._opening.send(value)

    def throw(self, *error: Any) -> Any:
        return self._opening.throw(*error)

    def close(self) -> None:
        self._opening.close()

    async def __aenter__(self) -> _Opened:
        self._opened: _Opened = await self._opening
        return self._opened

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        await self._opened.__aexit__(kind, error, traceback)
