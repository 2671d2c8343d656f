"""`recv_many`."""

import asyncio
import pickle

import hushwire
import pytest
from hushwire import aio
from support import AS_CLIENT, AS_SERVER, LOCAL, PATIENCE, connected, eventually, fails


def test_a_batch_has_what_is_ready_up_to_max_with_the_ids_of_recv(pair):
    client, server = pair
    client.send_many(["a", "", "c", "d"])
    client.finish()
    client.ping(PATIENCE)
    [first] = server.recv_many(1, PATIENCE)
    assert first == hushwire.Message(server.message_id, b"a")
    rest = []
    while batch := server.recv_many(max=2, timeout=PATIENCE):
        assert len(batch) <= 2 and batch[-1].id == server.message_id
        rest += batch
    assert batch == [] and [message.data for message in rest] == [b"", b"c", b"d"]
    assert len({message.id for message in [first, *rest]}) == 4


def test_it_waits_for_one_message_or_times_out(pair, background):
    client, server = pair
    ours = client.open_channel("logs")
    theirs = server.accept_channel(PATIENCE)
    for timeout in 0, 0.02:
        with fails("timeout"):
            theirs.recv_many(timeout=timeout)
    batch = background(theirs.recv_many)
    ours.send("late")
    assert [message.data for message in batch.result(PATIENCE)] == [b"late"]


def test_bad_arguments_are_refused(api):
    with connected(api, LOCAL) as (_, server):
        for arguments in (0,), (-1,), (1, -1):
            with fails("invalid_argument"):
                server.recv_many(*arguments)
        with pytest.raises(TypeError, match="max must be an int"):
            server.recv_many(0.5)


def test_a_batch_is_confirmed_in_part_or_whole(api):
    with connected(api, LOCAL, server={"confirm": "manual"}) as (client, server):
        client.send_many(["a", "b", "c"])
        client.ping(PATIENCE)
        batch = server.recv_many(timeout=PATIENCE)
        assert len(batch) == client.stats()["messages_unconfirmed"] == 3
        server.confirm(batch[0].id)
        eventually(lambda: client.stats()["messages_unconfirmed"] == 2)
        server.confirm()
        client.flush(PATIENCE)


def test_a_cancelled_call_takes_nothing_and_each_task_confirms_its_own_batch():
    async def main():
        async with aio.listen(LOCAL, confirm="manual", **AS_SERVER) as listener:
            client, server = await aio.connect(listener.address, **AS_CLIENT), await listener.accept()
            cancelled = asyncio.create_task(server.recv_many())
            await asyncio.sleep(0)
            await client.send_many(["a", "b", "c"])
            cancelled.cancel()
            await client.ping()

            async def store():
                batch = await server.recv_many()
                server.confirm()
                return batch

            held = await server.recv_many(2)
            stored = await asyncio.create_task(store())
            assert [message.data for message in held + stored] == [b"a", b"b", b"c"]
            assert server.message_id == held[-1].id
            with fails("unconfirmed") as caught:
                await client.flush(0.05)
            assert caught.value.unconfirmed == 3
            server.confirm()
            await client.close()

    asyncio.run(main())


def test_a_session_never_waits():
    client, server = hushwire.Session.client(**AS_CLIENT), hushwire.Session.server(**AS_SERVER)
    assert server.recv_many() == [] and not server.at_end
    client.send_many(["a", "b", "c"])
    client.finish()
    logs = client.open_channel("logs")
    logs.send("d")
    for _ in range(5):
        server.receive(client.outgoing())
        client.receive(server.outgoing())
    assert [[message.data for message in server.recv_many(2)] for _ in range(3)] == [[b"a", b"b"], [b"c"], []]
    assert server.at_end
    assert [message.data for message in server.accept_channel().recv_many()] == [b"d"]


def test_a_message_is_a_plain_value():
    message = hushwire.Message("id", b"data")
    assert repr(message) == "Message(id='id', data=b'data')"
    assert {message} == {pickle.loads(pickle.dumps(message))}
    assert message not in (hushwire.Message("id", b""), hushwire.Message("", b"data"), b"data")
    with pytest.raises(AttributeError):
        message.data = b""
