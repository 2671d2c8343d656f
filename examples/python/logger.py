import asyncio
import sys

import hushwire
from hushwire import aio


async def serve(conn: aio.Connection) -> None:
    try:
        async with conn:
            async for message in conn:
                print(conn.peer_name, message.decode(), flush=True)
    except hushwire.Error as error:
        print(conn.peer_name, error, file=sys.stderr)


async def main(address: str) -> None:
    me = hushwire.Identity.load("logger.key")
    tasks = set()
    async with aio.listen(address, identity=me, trust=hushwire.Trust.file("sensors.keys")) as listener:
        print("listening on", listener.address, flush=True)
        async for conn in listener:
            tasks.add(task := asyncio.create_task(serve(conn)))
            task.add_done_callback(tasks.discard)


asyncio.run(main(sys.argv[1]))
