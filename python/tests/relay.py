"""A bad network between one UDP client and a listener, on the loopback interface."""

import contextlib
import select
import socket
import threading

from support import socket_address


def udp_socket():
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    return sock


def url(sock):
    return f"udp://127.0.0.1:{sock.getsockname()[1]}"


class Relay:
    """Passes packets both ways, except those whose number, counted from 0, `loses` says yes to."""

    def __init__(self, server, loses=lambda number: False):
        self._server, self._loses = socket_address(server), loses
        self._front, self._back, self._spare = self._sockets = [udp_socket() for _ in range(3)]
        self._is_done = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.address = url(self._front)
        self.sizes, self.from_client = [], []

    def change_port(self):
        """As a NAT does, with no word to either end. Gives the address that the server now sees."""
        self._back = self._spare
        return url(self._back)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_done = True
        self._thread.join()
        for sock in self._sockets:
            sock.close()

    def _run(self):
        client = None
        while not self._is_done:
            for sock in select.select([self._front, self._back], [], [], 0.01)[0]:
                packet, origin = sock.recvfrom(2048)
                if sock is self._front:
                    client = origin
                    self.from_client.append(packet)
                self.sizes.append(len(packet))
                if not self._loses(len(self.sizes) - 1):
                    out, to = (self._back, self._server) if sock is self._front else (self._front, client)
                    with contextlib.suppress(OSError):
                        out.sendto(packet, to)
