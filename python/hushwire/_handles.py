"""The calls that never wait, which are the same when blocking, in asyncio and in a session."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from types import TracebackType
from typing import TYPE_CHECKING

from . import _warnings
from ._errors import Error
from ._kinds import State
from ._native import ChannelHandle, ConnectionHandle, ListenerHandle, PublicKey
from ._sealed import Opener, Sealer
from ._stats import ListenerStats, Stats
from ._types import BytesOrText, Handle

if TYPE_CHECKING:
    from typing_extensions import Self

# Why a scope that an exception left is closed. The exception's text stays here, since it may hold secrets.
FAILED = "the program failed"


class ChannelCalls(Handle):
    _channel: ChannelHandle[object]

    @property
    def label(self) -> str:
        """The label that the channel was opened with. The main channel's is empty."""
        return self._channel.label()

    @property
    def message_id(self) -> str | None:
        """The id of the message that was received last: by this thread or task, if several read the channel.

        A message that is sent again keeps its id.
        """
        return self._channel.message_id(self._task())

    @property
    def starts_midway(self) -> bool:
        """Whether a reconnecting client gave this channel's first messages to an earlier listener or connection."""
        return self._channel.starts_midway()

    def confirm(self, id: str | None = None) -> None:
        """Confirms every message received so far or, with an `id`, that one and those before it.

        It stops short of any that another thread or task still holds. It is needed only with `confirm="manual"`.
        """
        self._channel.confirm(self._task(), id)

    def finish(self) -> None:
        """Ends your direction after what has been sent. The other direction goes on."""
        self._channel.finish()

    def abort(self, code: int = 1, reason: str = "") -> None:
        """Ends both directions of this channel alone, at once, dropping what is queued."""
        self._channel.abort(code, reason)

    def _task(self) -> object:
        """The asyncio task that is calling, or `None` if the caller is known by its thread."""
        return None


class LabelledChannel(ChannelCalls):
    def close(self) -> None:
        """Finishes the channel and stops reading it. The connection's `close` answers for what is still on its way.

        A `whole` channel fails unless `finish` came first.
        """
        self._channel.release()
        _warnings.pass_on()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if trouble := trouble_of(error):
            with contextlib.suppress(Error):
                self._channel.release_failed(trouble)
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__module__}.{type(self).__name__} {self.label!r}>"


class ConnectionCalls(ChannelCalls):
    _connection: ConnectionHandle[object]

    @property
    def peer(self) -> PublicKey | None:
        """The peer's key, once it is proved and trusted. With `reconnect` it changes if another server answers."""
        return self._connection.peer()

    @property
    def peer_name(self) -> str | None:
        """The name that your trust has for the peer, such as the comment after its key in a file."""
        return self._connection.peer_name()

    @property
    def state(self) -> State:
        """How far along its life the connection is."""
        return self._connection.state()

    @property
    def max_datagram_size(self) -> int:
        """The most bytes in a datagram."""
        return self._connection.max_datagram_size()

    def send_datagram(self, datagram: BytesOrText) -> None:
        """Sends a short message that may be dropped and is never confirmed. It never waits."""
        self._connection.send_datagram(datagram)

    def rebind(self) -> None:
        """After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off.

        The owner of a `Session` changes the carrier first.
        """
        self._connection.rebind()

    def export_key(self, label: str, context: BytesOrText = b"", length: int = 32) -> bytes:
        """Derives a secret of `length` bytes that only the two ends of this connection can."""
        return self._connection.export_key(label, context, length)

    def sealer(self, label: str) -> Sealer:
        """Seals messages with this label for the peer, to travel some other way. All for one label share one count."""
        return Sealer._of(self._connection.sealer(label))

    def opener(self, label: str) -> Opener:
        """Opens what the peer's sealer for this label makes. All for one label share one record of what has come."""
        return Opener._of(self._connection.opener(label))

    def stats(self) -> Stats:
        """A snapshot of the counters. Later releases may add more."""
        return self._connection.stats()

    def __repr__(self) -> str:
        return f"<{type(self).__module__}.{type(self).__name__} {self.state}>"


class ListenerCalls(Handle):
    _handle: ListenerHandle[object]

    @property
    def address(self) -> str:
        """Where it listens, as a URL with the real port."""
        return self._handle.address()

    def stats(self) -> ListenerStats:
        """A snapshot of the counters. Later releases may add more."""
        return self._handle.stats()

    def close(self) -> None:
        """Stops listening, and wakes every call that waits. Connections that were handed out go on."""
        self._handle.close()

    def __repr__(self) -> str:
        return f"<{type(self).__module__}.{type(self).__name__} {self.address}>"


def trouble_of(error: BaseException | None) -> str | None:
    """What peers are told went wrong, if anything did, in a scope or a program that is ending with `error`."""
    return None if error is None or (isinstance(error, SystemExit) and not error.code) else FAILED


def message_list(messages: Iterable[BytesOrText]) -> list[BytesOrText]:
    if isinstance(messages, (str, bytes, bytearray, memoryview)):
        raise TypeError("send_many takes several messages; use send for one")
    return list(messages)


def is_closed_here(error: Error, process: int) -> bool:
    """Whether `error` ends an iteration quietly. A handle inherited over a fork says `closed` too, and that doesn't."""
    return error.kind == "closed" and process == os.getpid()
