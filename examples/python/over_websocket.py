"""A Session over a WebSocket, secure from end to end whatever proxies lie between. It needs `websockets`."""

import asyncio
import contextlib
from collections.abc import Callable

import hushwire
from websockets.asyncio.client import connect
from websockets.asyncio.connection import Connection
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

# WebSocket libraries limit the size of a message, and a session takes its bytes in pieces of any size.
PIECE = 1 << 16


async def drive(session: hushwire.Session, websocket: Connection, on_message: Callable[[bytes], None]) -> None:
    """Moves bytes and hands over messages until the session ends. It raises unless all went well."""
    while True:
        for message in session:
            on_message(message)
        with contextlib.suppress(ConnectionClosed):
            data = session.outgoing()
            for start in range(0, len(data), PIECE):
                await websocket.send(data[start : start + PIECE])
        if session.state == "ended":
            session.close()
            return
        try:
            session.receive(await asyncio.wait_for(websocket.recv(decode=False), session.timeout()))
        except asyncio.TimeoutError:
            session.tick()
        except ConnectionClosed:
            session.receive_end()


async def main() -> None:
    server_identity, client_identity = hushwire.Identity.generate(), hushwire.Identity.generate()

    async def shout_back(websocket: Connection) -> None:
        session = hushwire.Session.server(identity=server_identity, trust=client_identity.public_key)
        await drive(session, websocket, lambda message: session.send(message.upper()))

    async with serve(shout_back, "127.0.0.1", 0) as server:
        port = next(iter(server.sockets)).getsockname()[1]
        async with connect(f"ws://127.0.0.1:{port}", proxy=None) as websocket:
            session = hushwire.Session.client(identity=client_identity, trust=server_identity.public_key)

            def on_answer(answer: bytes) -> None:
                print(answer.decode())
                session.close()

            session.send("hello over a websocket")
            await drive(session, websocket, on_answer)


if __name__ == "__main__":
    asyncio.run(main())
