"""Bad networks between one client and a listener, on the loopback interface."""

import contextlib
import select
import socket
import sys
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


class CuttingRelay:
    """Passes one TCP link at a time, and cuts each after the next number of bytes from `limits`.

    Every other cut is hidden from the listener, which then still has the old socket when the client comes back.
    """

    def __init__(self, server, limits):
        self._server, self._limits = socket_address(server), iter(limits)
        self._front = socket.create_server(("127.0.0.1", 0))
        self._is_done = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.address = f"tcp://127.0.0.1:{self._front.getsockname()[1]}"
        self.cuts = 0

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_done = True
        self._thread.join()
        self._front.close()

    def _run(self):
        with contextlib.ExitStack() as hidden:
            while not self._is_done:
                if select.select([self._front], [], [], 0.01)[0]:
                    with self._front.accept()[0] as near, contextlib.suppress(OSError):
                        far = hidden.enter_context(socket.create_connection(self._server))
                        self.cuts += (is_cut := self._pass(near, far, next(self._limits, sys.maxsize)))
                        if not is_cut or self.cuts % 2:
                            far.close()

    def _pass(self, near, far, left):
        for sock in near, far:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        while not self._is_done:
            for sock in select.select([near, far], [], [], 0.01)[0]:
                data = sock.recv(min(left, 65536))
                (far if sock is near else near).sendall(data)
                left -= len(data)
                if not data or not left:
                    return not left
        return False
