import os
import socket
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.serialization import load_ssh_private_key
from harness import LONG, Peer

from independent.connection import Connection
from independent.keys import AES, CHACHA, public_key
from independent.link import Options
from independent.tcp import Wire


class Meeting:
    """Joins this implementation to the product over loopback TCP, with the keys of the `keys` fixture."""

    def __init__(self, folder):
        self.folder = folder
        self.sockets = []

    def seed(self, name):
        return load_ssh_private_key(Path(self.folder, f"{name}.key").read_bytes(), None).private_bytes_raw()

    def options(self, client, ciphers=CHACHA | AES, psk=b"", trusting=None):
        own, other = ("client", "server") if client else ("server", "client")
        return Options(client, self.seed(own), public_key(self.seed(trusting or other)), os.urandom, psk, ciphers)

    def keep(self, stream):
        stream.settimeout(LONG)
        self.sockets.append(stream)
        return stream

    def dial(self, url):
        return self.keep(socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))))

    def listen(self):
        """Gives an address, and a function that accepts there."""
        listener = self.keep(socket.create_server(("127.0.0.1", 0)))
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}", lambda: self.keep(listener.accept()[0])

    def make_listen(self, product, trusting="client"):
        files = self.folder / "server.key", self.folder / f"{trusting}.key.pub"
        return product.do("listen", "tcp://127.0.0.1:0", *files)[0]

    def stream_to(self, product, client, trusting=None):
        """Gives a socket whose other end is the product. `admit` then has the product finish connecting."""
        if client:
            return self.dial(self.make_listen(product, trusting or "client"))
        url, accept = self.listen()
        product.tell("connect", url, self.folder / "client.key", self.folder / f"{trusting or 'server'}.key.pub")
        return accept()

    def admit(self, product, client):
        answer = product.ask("accept") if client else product.answer()
        assert answer[0] == "ok", answer

    def refusal(self, product, client):
        """Gives the kind of error that the product's handshake ended with."""
        answer = product.ask("event") if client else product.answer()
        assert answer[:-2] == ["ok", "refused"] if client else answer[0] == "error", answer
        return answer[2 if client else 1]

    def join(self, product, client, **options):
        wire = Wire(Connection(self.options(client, **options)), self.stream_to(product, client))
        wire.establish()
        self.admit(product, client)
        return wire


@pytest.fixture
def meeting(keys):
    meeting = Meeting(keys)
    yield meeting
    for stream in meeting.sockets:
        stream.close()


@pytest.fixture(params=["rust", "rust-pure"])
def build(request):
    return request.param


@pytest.fixture
def product(build):
    product = Peer(build)
    yield product
    product.process.kill()
    product.process.wait()


@pytest.fixture(params=[True, False], ids=["as-client", "as-server"])
def client(request):
    """Whether this implementation is the client."""
    return request.param
