"""A bad network on loopback, over TCP or UDP, for the tests of every language.

It takes a command on each line of standard input, and answers with a line once the command is in force: `ok`, unless
another answer is given below. It exits when standard input closes, or at a command that it doesn't understand.

    to URL              Cuts every link, and forwards to URL from now on. Answers with the address that clients dial.
    down                Cuts every link. Until `up` or `to`, packets are lost and new TCP clients wait.
    up
    drop WAY [WHICH]    Loses pieces. A piece is a packet, or what one read from a TCP socket gives.
    damage WAY [WHICH]  Flips a bit in the last byte of pieces.
    repeat WAY [WHICH]  Sends pieces twice.
    count WHAT          Answers with a number: of `cuts` or pieces `dropped` so far, or of links `held` or `stale` now.

  TCP only
    cut                 Cuts every link.
    cut-after WAY N...  Cuts the next link once it has carried the first number of bytes, and so on.
    hide [WHICH]        Hides cuts from the server. Its socket is `stale` until it closes it.
    hold N              Stops reading from a client once N more bytes have come, until `release`.
    release
    pace N SECONDS      Passes at most N bytes at a time, and waits that long before each piece.

  UDP only, for one client at a time
    move [N]            Changes the source port, as a NAT does, after N more of the client's packets. Answers with the
                        address that the server will see.
    packets WAY         Answers with the packets that have come, lost or not, as a JSON list of hex.
    inject [HEX]        Sends the client a packet, as if from the server.

WAY is `to-server`, `to-client` or `both`. WHICH is a Python slice of those still to come, and all of them by default:
`4:5` is the fifth, `2:` is all but two, and `9::10` is every tenth.
"""

from __future__ import annotations

import asyncio
import itertools
import json
import math
import re
import socket
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

HOST = "127.0.0.1"
WAYS = {"to-server": {"to-server"}, "to-client": {"to-client"}, "both": {"to-server", "to-client"}}


def chosen(which: str = ":") -> Iterator[bool]:
    """Says of each number from 0 whether it is in the slice."""
    numbers = range(sys.maxsize)[slice(*(int(part) if part else None for part in which.split(":")))]
    return (number in numbers for number in itertools.count())


def new_socket(scheme: str) -> socket.socket:
    sock = socket.socket(type=socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM)
    if scheme == "udp":
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
    sock.setblocking(False)
    sock.bind((HOST, 0))
    return sock


class Network:
    """What TCP and UDP share. Each `do_` method is a command."""

    def __init__(self, scheme: str) -> None:
        self.scheme, self.loop = scheme, asyncio.get_running_loop()
        # It keeps its port while servers come and go, so that a client never dials a stranger.
        self.front = new_socket(scheme)
        self.server = (HOST, 0)
        self.is_up = asyncio.Event()
        self.faults: list[tuple[str, set[str], Iterator[bool]]] = []
        self.counts = Counter(cuts=0, dropped=0, held=0, stale=0)

    def url(self, sock: socket.socket) -> str:
        return f"{self.scheme}://{HOST}:{sock.getsockname()[1]}"

    def spoil(self, way: str, piece: bytes) -> list[bytes]:
        """Gives what to send in place of `piece`."""
        faults = {fault for fault, ways, which in self.faults if way in ways and next(which)}
        if "drop" in faults:
            self.counts["dropped"] += 1
            return []
        if "damage" in faults and piece:
            piece = piece[:-1] + bytes([piece[-1] ^ 1])
        return [piece, piece] if "repeat" in faults else [piece]

    async def cut(self) -> None:
        """UDP has no links to cut."""

    async def do_to(self, url: str) -> str:
        if not (match := re.fullmatch(rf"{self.scheme}://{re.escape(HOST)}:(\d+)", url)):
            raise ValueError(f"{url} isn't {self.scheme}://{HOST}:PORT")
        await self.do_down()
        self.server = (HOST, int(match[1]))
        await self.do_up()
        return self.url(self.front)

    async def do_down(self) -> None:
        self.is_up.clear()
        await self.cut()

    async def do_up(self) -> None:
        self.is_up.set()

    async def do_drop(self, way: str, which: str = ":") -> None:
        self.faults.append(("drop", WAYS[way], chosen(which)))

    async def do_damage(self, way: str, which: str = ":") -> None:
        self.faults.append(("damage", WAYS[way], chosen(which)))

    async def do_repeat(self, way: str, which: str = ":") -> None:
        self.faults.append(("repeat", WAYS[way], chosen(which)))

    async def do_count(self, what: str) -> str:
        return str(dict(self.counts)[what])


class Tcp(Network):
    def __init__(self) -> None:
        super().__init__("tcp")
        # The task of each open link, and the event that cuts it.
        self.links: dict[asyncio.Task[None], asyncio.Event] = {}
        self.limits: Iterator[int] = iter(())
        self.limited_ways: set[str] = set()
        self.hidden = chosen(":0")
        self.until_held, self.released = math.inf, asyncio.Event()
        self.piece_size, self.pause = 1 << 16, 0.0
        self.front.listen()
        # The loop itself holds tasks only weakly.
        self.tasks = [self.loop.create_task(self.accept())]

    async def accept(self) -> None:
        while True:
            near, _ = await self.loop.sock_accept(self.front)
            await self.is_up.wait()
            cut = asyncio.Event()
            link = self.loop.create_task(self.link(near, cut))
            self.links[link] = cut
            link.add_done_callback(self.links.pop)

    async def link(self, near: socket.socket, cut: asyncio.Event) -> None:
        with near, new_socket("tcp") as far, suppress(OSError):
            await self.loop.sock_connect(far, self.server)
            left = next(self.limits, sys.maxsize)

            async def copy(way: str, source: socket.socket, sink: socket.socket) -> None:
                nonlocal left
                with suppress(OSError):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    while piece := await self.read(way, source):
                        if is_limited := way in self.limited_ways:
                            piece, left = piece[:left], max(left - len(piece), 0)
                        await self.loop.sock_sendall(sink, b"".join(self.spoil(way, piece)))
                        if is_limited and left == 0:
                            return cut.set()
                with suppress(OSError):
                    sink.shutdown(socket.SHUT_WR)

            async def copy_both() -> None:
                ways = copy("to-server", near, far), copy("to-client", far, near)
                await asyncio.gather(*ways, return_exceptions=True)

            tasks = [asyncio.create_task(work) for work in (copy_both(), cut.wait())]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                task.cancel()
            # The loop must let go of the sockets before they close.
            await asyncio.wait(tasks)
            if cut.is_set():
                self.counts["cuts"] += 1
                if next(self.hidden):
                    self.counts["stale"] += 1
                    self.tasks.append(self.loop.create_task(self.keep_until_closed(far.dup())))

    async def read(self, way: str, source: socket.socket) -> bytes:
        if way == "to-server" and self.until_held <= 0:
            self.counts["held"] += 1
            try:
                await self.released.wait()
            finally:
                self.counts["held"] -= 1
        piece = await self.loop.sock_recv(source, self.piece_size)
        if way == "to-server":
            self.until_held -= len(piece)
        # Even with no pause this gives commands a turn, which a socket that is always ready would not.
        await asyncio.sleep(self.pause)
        return piece

    async def keep_until_closed(self, far: socket.socket) -> None:
        with far, suppress(OSError):
            while await self.loop.sock_recv(far, 1 << 16):
                pass
        self.counts["stale"] -= 1

    async def cut(self) -> None:
        for cut in self.links.values():
            cut.set()
        await asyncio.gather(*self.links)

    do_cut = cut

    async def do_cut_after(self, way: str, *limits: str) -> None:
        self.limited_ways, self.limits = WAYS[way], iter([int(limit) for limit in limits])

    async def do_hide(self, which: str = ":") -> None:
        self.hidden = chosen(which)

    async def do_hold(self, size: str) -> None:
        self.until_held = int(size)
        self.released.clear()

    async def do_release(self) -> None:
        self.until_held = math.inf
        self.released.set()

    async def do_pace(self, size: str, seconds: str) -> None:
        self.piece_size, self.pause = int(size), float(seconds)


class Udp(Network):
    def __init__(self) -> None:
        super().__init__("udp")
        self.client = (HOST, 0)
        self.packets: list[tuple[str, bytes]] = []
        # Old ones stay open and unread, so that no other program gets their ports.
        self.backs = [new_socket("udp")]
        self.back, self.until_move = self.backs[0], math.inf
        self.loop.add_reader(self.front, self.forward, "to-server")
        self.loop.add_reader(self.back, self.forward, "to-client")

    def forward(self, way: str) -> None:
        # A packet that can't be read or sent is lost, as on any network.
        with suppress(OSError):
            if way == "to-server":
                packet, self.client = self.front.recvfrom(1 << 16)
                sink, address = self.back, self.server
                self.move_after(self.until_move - 1)
            else:
                packet, sink, address = self.back.recv(1 << 16), self.front, self.client
            self.packets.append((way, packet))
            for piece in self.spoil(way, packet) if self.is_up.is_set() else []:
                sink.sendto(piece, address)

    def move_after(self, packets: float) -> None:
        self.until_move = packets
        if packets == 0:
            self.loop.remove_reader(self.back)
            self.back = self.backs[-1]
            self.loop.add_reader(self.back, self.forward, "to-client")

    async def do_move(self, packets: str = "0") -> str:
        self.backs.append(new_socket("udp"))
        self.move_after(int(packets))
        return self.url(self.backs[-1])

    async def do_packets(self, way: str) -> str:
        return json.dumps([packet.hex() for its_way, packet in self.packets if its_way in WAYS[way]])

    async def do_inject(self, packet: str = "") -> None:
        self.front.sendto(bytes.fromhex(packet), self.client)


async def main() -> None:
    network = None
    while line := await asyncio.to_thread(sys.stdin.readline):
        command, *words = line.split()
        # The first command is `to`, whose URL settles the protocol.
        network = network or (Udp() if line.startswith("to udp:") else Tcp())
        print(await getattr(network, "do_" + command.replace("-", "_"))(*words) or "ok", flush=True)


class Proxy:
    """How a test in Python runs this program: in front of `server`, and with `commands` already given."""

    def __init__(self, server: str, *commands: str) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([sys.executable, __file__], stdin=pipe, stdout=pipe, text=True)
        self.address = self.ask("to", server)
        for command in commands:
            self.ask(command)

    def ask(self, *words: object) -> str:
        assert self.process.stdin and self.process.stdout
        print(*words, file=self.process.stdin, flush=True)
        answer: str = self.process.stdout.readline().strip()
        assert answer, f"the proxy failed at {words}"
        return answer

    def __enter__(self) -> Proxy:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()


if __name__ == "__main__":
    asyncio.run(main())
