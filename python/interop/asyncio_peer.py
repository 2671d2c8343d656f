"""The asyncio peer of the cross-language tests."""

from __future__ import annotations

import asyncio
import sys

import hushwire
import sealed
import words
from hushwire import aio


class Peer(sealed.Peer):
    listener: aio.Listener
    connection: aio.Connection
    channel: aio.Connection | aio.Channel

    def __init__(self) -> None:
        # A channel that is no longer current stays open.
        self.channels: list[aio.Channel] = []

    def adopt(self, connection: aio.Connection) -> str:
        self.connection = self.channel = connection
        self.channels.clear()
        return f"{words.fingerprint(connection.peer)} {connection.peer_name or '-'}"

    def switch(self, channel: aio.Channel) -> None:
        self.channel = channel
        self.channels.append(channel)

    async def run(self, command: str, *args: str) -> str | None:
        if command == "listen":
            if hasattr(self, "listener"):
                self.listener.close()
            identity, trust = hushwire.Identity.load(args[1]), hushwire.Trust.file(args[2])
            self.listener = await aio.listen(args[0], identity=identity, trust=trust)
            return self.listener.address
        if command in ("connect", "reconnect"):
            identity, trust = hushwire.Identity.load(args[1]), hushwire.Trust.file(args[2])
            return self.adopt(
                await aio.connect(args[0], identity=identity, trust=trust, reconnect=command == "reconnect")
            )
        if command == "outbox":
            identity, trust = hushwire.Identity.load(args[1]), hushwire.Trust.file(args[2])
            self.adopt(await aio.connect(args[0], identity=identity, trust=trust, outbox=args[3]))
            return None
        if command == "counter":
            return str(dict(self.connection.stats())[args[0]])
        if command == "accept":
            return self.adopt(await self.listener.accept())
        if command == "event":
            return words.event(await self.listener.next_event(timeout=None))
        if command == "await":
            while (event := await self.connection.next_event(timeout=None)) is not None and event.kind != args[0]:
                pass
            return words.retry_after(event)
        if command == "message-id":
            return self.channel.message_id or "-"
        if command == "recv":
            return words.received(await self.channel.recv())
        if command == "recv-many":
            return words.batch(await self.channel.recv_many(int(args[0])))
        if command == "recv-datagram":
            return words.received(await self.connection.recv_datagram())
        if command == "accept-channel":
            if (channel := await self.connection.accept_channel()) is None:
                return "end"
            self.switch(channel)
            return channel.label
        if command == "rekey":
            await self.connection.rekey()
            return str(self.connection.stats()["key_epoch"])
        if command == "export":
            return words.to_hex(self.connection.export_key(args[0], words.from_hex(args[1]), int(args[2])))

        if command == "send":
            await self.channel.send(words.from_hex(args[0]))
        elif command == "text":
            await self.channel.send(words.from_hex(args[0]).decode())
        elif command == "flush":
            await self.channel.flush()
        elif command == "save":
            await self.connection.save()
        elif command == "finish":
            self.channel.finish()
        elif command == "abort":
            self.channel.abort(int(args[0]), words.from_hex(args[1]).decode())
        elif command == "open":
            self.switch(await self.connection.open_channel(args[0], args[1] == "one-way", int(args[2])))
        elif command == "main":
            self.channel = self.connection
        elif command == "send-datagram":
            self.connection.send_datagram(words.from_hex(args[0]))
        elif command == "ping":
            await self.connection.ping()
        elif command == "rebind":
            self.connection.rebind()
        elif command == "shutdown":
            await self.listener.shutdown(float(args[0]))
        elif command == "close":
            await self.connection.close(int(args[0]), words.from_hex(args[1]).decode())
        elif command == "file-seal":
            await aio.seal_file(args[0], args[1], **sealed.file_options(args[2], args[3]))
        elif command == "file-unseal":
            await aio.unseal_file(args[0], args[1], hushwire.Identity.load(args[2]))
        else:
            return self.run_sealed(command, *args)
        return None


async def main() -> None:
    peer = Peer()
    # Standard input may be a file, which a loop can't watch.
    while line := await asyncio.to_thread(sys.stdin.readline):
        try:
            answer = words.success(await peer.run(*line.rstrip("\n").split(" ")))
        except hushwire.Error as error:
            answer = words.failure(error)
        print(answer, flush=True)


if __name__ == "__main__":
    asyncio.run(main())
