"""`connect`, `listen` and a team's `sync` for asyncio. They run on the event loop, and only an outbox has threads.

A call that may wait is a coroutine, and cancelling it loses nothing. The others are plain methods.
`seal_file` and `unseal_file` do their work in the loop's executor.
"""

from ._connection import Channel, Connection
from ._listener import Listener
from ._opening import connect, listen
from ._sealed import seal_file, unseal_file
from ._team import sync

__all__ = ["Channel", "Connection", "Listener", "connect", "listen", "seal_file", "sync", "unseal_file"]
