"""A TCP relay on loopback whose links can be cut."""

import asyncio
import socket
import threading
from urllib.parse import urlsplit


class Relay:
    """Forwards to `target`. Each link is cut after the next number of the client's bytes from `limits`.

    With a `rate`, each direction carries about that many bytes a second.
    """

    def __init__(self, target, limits=(), rate=None):
        self.rate, self.step = rate, rate // 20 if rate else 65536
        url = urlsplit(target)
        assert url.scheme == "tcp" and url.hostname == "127.0.0.1", target
        self.port, self.limits, self.cuts, self.writers = url.port, iter(limits), 0, set()
        self.loop = asyncio.new_event_loop()
        self.server = self.loop.run_until_complete(asyncio.start_server(self.link, "127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.server.sockets[0].getsockname()[1]}"
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        self.loop.call_soon_threadsafe(self.server.close)
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()

    def cut(self):
        """Cuts every link that is open."""

        async def cut():
            for writer in self.writers:
                writer.transport.abort()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

        asyncio.run_coroutine_threadsafe(cut(), self.loop).result()

    async def link(self, near_reader, near):
        try:
            far_reader, far = await asyncio.open_connection("127.0.0.1", self.port)
        except OSError:
            return near.close()
        self.writers |= {near, far}
        await asyncio.gather(
            self.copy(near_reader, far, near, next(self.limits, None)), self.copy(far_reader, near, far)
        )
        self.writers -= {near, far}

    async def copy(self, reader, writer, other, left=None):
        try:
            while left != 0 and (data := await reader.read(min(left or self.step, self.step))):
                if self.rate:
                    await asyncio.sleep(len(data) / self.rate)
                writer.write(data)
                await writer.drain()
                left = None if left is None else left - len(data)
        except OSError:
            pass
        self.cuts += left == 0
        writer.close()
        other.close()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
