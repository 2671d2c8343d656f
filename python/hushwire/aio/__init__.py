"""`connect`, `listen` and a team's `sync` for asyncio. They run on the event loop, with no thread of their own.

A call that may wait is a coroutine, and cancelling it loses nothing. The others are plain methods.
"""

from ._connection import Channel, Connection
from ._listener import Listener
from ._opening import connect, listen
from ._team import sync

__all__ = ["Channel", "Connection", "Listener", "connect", "listen", "sync"]
