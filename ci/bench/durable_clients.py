"""The senders of durable.py. Those of its speed row print the seconds until the server had taken every message.

Usage: durable_clients.py WORK PORT COUNT OUTBOX
"""

import asyncio
import re
import ssl
import sys
import time
from pathlib import Path

import hushwire

work, port, count, outbox = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
MESSAGE = b"7" * 100

# How many messages a broker's client has on their way at once. Its default is far slower.
IN_FLIGHT = 1000


def connect() -> hushwire.Connection:
    me, logger = hushwire.Identity.load("client.key"), hushwire.Trust.file("server.key.pub")
    return hushwire.connect(f"127.0.0.1:{port}", identity=me, trust=logger, outbox=outbox, outbox_limit=2 << 30)


def with_outbox() -> None:
    with connect() as conn:
        conn.ping()
        start = time.perf_counter()
        for _ in range(count):
            conn.send(MESSAGE)
        conn.flush()
        print(time.perf_counter() - start)


def slowly() -> None:
    with connect() as conn:
        for _ in range(count):
            conn.send(MESSAGE)
            time.sleep(1)


def fill() -> None:
    with connect() as conn:
        while conn.stats()["outbox_bytes"] < count << 20:
            conn.send_many([MESSAGE] * 1000)


def drain() -> None:
    start = time.perf_counter()
    with connect() as conn:
        opened, messages = time.perf_counter(), conn.stats()["outbox_messages"]
        conn.flush()
    [peak] = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(messages, opened - start, time.perf_counter() - opened, int(peak) / 1024)


def context() -> ssl.SSLContext:
    context = ssl.create_default_context(cafile="ca.pem")
    context.load_cert_chain("client.pem")
    return context


def paho() -> None:
    """A subscriber that is away makes the broker keep the messages, and costs it less than one that reads them."""
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    def connected(name: str) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.tls_set_context(context())
        client.max_inflight_messages = IN_FLIGHT
        client.connect("localhost", port)
        while not client.is_connected():
            client.loop()
        return client

    logger = connected("logger")
    logger.subscribe("readings", qos=1)
    logger.loop()
    logger.disconnect()
    sensor = connected("sensor")
    sensor.loop_start()
    start = time.perf_counter()
    # MQTT has only 65,535 packet ids, so the messages go in lots.
    for _ in range(count // IN_FLIGHT):
        [sensor.publish("readings", MESSAGE, qos=1) for _ in range(IN_FLIGHT)][-1].wait_for_publish()
    print(time.perf_counter() - start)


async def jetstream() -> None:
    import nats

    connection = await nats.connect(f"tls://localhost:{port}", tls=context())
    stream = connection.jetstream(publish_async_max_pending=IN_FLIGHT)
    await stream.add_stream(name="readings", subjects=["readings"])
    start = time.perf_counter()
    for _ in range(count):
        await stream.publish_async("readings", MESSAGE)
    await stream.publish_async_completed()
    print(time.perf_counter() - start)
    assert (await stream.stream_info("readings")).state.messages == count
    await connection.close()


if work == "nats":
    asyncio.run(jetstream())
else:
    {"hushwire": with_outbox, "slowly": slowly, "fill": fill, "drain": drain, "paho": paho}[work]()
