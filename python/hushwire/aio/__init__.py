"""`connect` and `listen` for asyncio. They run on the event loop, with no thread of their own.

A call that may wait is a coroutine, and cancelling it loses nothing. The others are plain methods.
"""

from ._connection import Channel, Connection
from ._listener import Listener
from ._opening import connect, listen

__all__ = ["Channel", "Connection", "Listener", "connect", "listen"]
