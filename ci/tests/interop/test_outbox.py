"""Every language keeps messages in an outbox that another sends on, and takes them in batches."""

import pytest
from harness import PEERS, Peer, free_port


@pytest.mark.parametrize("link", ["tcp", "udp"])
@pytest.mark.parametrize("name", PEERS)
def test_a_killed_sensors_messages_reach_the_logger(name, link, keys, peer):
    address = f"{link}://127.0.0.1:{free_port()}"
    settings = (address, keys / "client.key", keys / "server.key.pub", keys / "outbox")
    killed = Peer(name)
    killed.do("outbox", *settings)
    killed.do("send", b"first")
    killed.do("save")
    killed.do("send", b"")
    killed.do("open", "heat", "one-way", 0)
    killed.do("send", b"21")
    killed.do("finish")
    assert killed.do("counter", "outbox_messages") == ["3"]
    killed.process.kill()
    killed.process.wait()

    heir, logger = peer(PEERS[PEERS.index(name) - 1], "client"), peer(name, "server")
    logger.do("listen", address, keys / "server.key", keys / "client.key.pub")
    heir.do("outbox", *settings)
    heir.do("send", b"third")
    logger.do("accept")
    messages = []
    while len(messages) < 3:
        messages += [word.split(":") for word in logger.do("recv-many", 2)]
    ids = [id for id, _ in messages]
    assert [data for _, data in messages] == [b"first".hex(), "-", b"third".hex()]
    assert [id[32:] for id in ids] == ["-0-1", "-0-2", "-0-1"] and ids[0][:32] == ids[1][:32] != ids[2][:32]

    assert logger.do("accept-channel") == ["heat"]
    assert logger.do("recv-many", 5) == [f"{ids[0][:32]}-1-1:{b'21'.hex()}"]
    assert logger.do("recv-many", 5) == []
    heir.do("await", "caught_up")
    heir.do("close", 0, b"")
    assert heir.do("counter", "outbox_messages") == ["0"]
    logger.do("close", 0, b"")
