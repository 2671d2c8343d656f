"""One listener with many connections, and silent and dripping clients beside them. `make load` runs it at full size.

Usage: measure.py rust|node tcp|udp CONNECTIONS SECONDS IDLERS
"""

import json
import os
import re
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parents[3]
COMMAND = str(ROOT / "dist/hushwire")
CROWD = str(ROOT / ".cache/rust/crowd")

# The start of a hello that says it has 4,000 bytes.
HELLO = b"HUSH\x01\x0f\xa0"


def usage(pid: int) -> tuple[float, float]:
    """A process's resident memory in MiB, and its CPU time in seconds."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[21]) * resource.getpagesize() / 2**20, sum(map(int, fields[11:13])) / os.sysconf("SC_CLK_TCK")


def await_address(log: Path) -> str:
    for _ in range(600):
        if found := re.search(r"^listening on (\w+://127\.0\.0\.1:\d+)\n", log.read_text(), re.M):
            return found[1]
        time.sleep(0.1)
    raise SystemExit(f"the listener didn't start: {log.read_text()}")


class Idlers:
    """Clients that never finish a handshake. Every other one drips, and each that is dropped comes back."""

    def __init__(self, port: int, count: int) -> None:
        self.port = port
        self.sockets = [self.open(number) for number in range(count)]

    def open(self, number: int) -> socket.socket:
        idler = socket.create_connection(("127.0.0.1", self.port))
        idler.sendall(HELLO if number % 2 else b"")
        idler.setblocking(False)
        return idler

    def drip(self) -> None:
        for number, idler in enumerate(self.sockets):
            with suppress(BlockingIOError):
                with suppress(ConnectionError):
                    idler.send(b"\0" if number % 2 else b"")
                    idler.recv(1)
                idler.close()
                self.sockets[number] = self.open(number)


def count_complete(output: IO[str], seconds: int) -> int:
    """How many sensors' messages all came, once and in order."""
    heard = defaultdict(list)
    for line in output:
        if len(words := json.loads(line)["text"].split()) == 3:
            heard[words[0]].append(int(words[1]))
    return sum(numbers == [*range(seconds)] for numbers in heard.values())


def measure(language: str, scheme: str, connections: int, seconds: int, idlers: int) -> dict[str, float]:
    anywhere = f"{scheme}://127.0.0.1:0"
    listen = {
        "rust": [COMMAND, "collect", anywhere, "--key", "server.key", "--trust", "client.key.pub"],
        "node": ["node", str(ROOT / "ci/tests/load/logger.mjs"), anywhere, "server.key", "client.key.pub"],
    }[language]
    for name in ("client", "server"):
        subprocess.run([COMMAND, "keygen", f"{name}.key"], check=True, capture_output=True)

    with ExitStack() as stack, open("output", "w") as output, open("log", "w") as log:
        listener = subprocess.Popen(listen, stdout=output, stderr=log)
        stack.callback(listener.kill)
        address = await_address(Path("log"))
        empty, _ = usage(listener.pid)
        sensors = [CROWD, address, "client.key", "server.key.pub", str(connections), str(seconds)]
        crowd = subprocess.Popen(sensors, stdout=subprocess.PIPE, text=True)
        stack.callback(crowd.kill)
        assert crowd.stdout and crowd.stdout.readline() == "connected\n"

        start, (_, cpu_before) = time.monotonic(), usage(listener.pid)
        waits: list[float] = []
        # The first half shows the connections' own cost, and the second has the idlers beside them.
        time.sleep(seconds / 2)
        (memory, cpu), elapsed = usage(listener.pid), time.monotonic() - start
        silent = Idlers(int(address.rpartition(":")[2]), idlers if scheme == "tcp" else 0)
        while not waits or time.monotonic() < start + seconds - 1:
            silent.drip()
            before = time.monotonic()
            connect = [COMMAND, "connect", address, "--key", "client.key", "--trust", "server.key.pub"]
            subprocess.run(connect, input=b"real", check=True)
            waits.append(time.monotonic() - before)
            time.sleep(0.5)
        print("connects, ms:", *(round(1000 * wait) for wait in waits), file=sys.stderr)
        assert crowd.wait(120) == 0

    with open("output") as written:
        complete = count_complete(written, seconds)
    return {
        "connections": connections,
        "complete": complete,
        "empty_mib": round(empty, 1),
        "memory_mib": round(memory, 1),
        "cpu_percent": round(100 * (cpu - cpu_before) / elapsed, 1),
        "slowest_connect_ms": round(1000 * max(waits)),
    }


def main() -> None:
    language, scheme, *numbers = sys.argv[1:]
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        result = measure(language, scheme, *map(int, numbers))
    print(json.dumps({"listener": language, "link": scheme, **result}))
    sys.exit(result["complete"] != result["connections"])


if __name__ == "__main__":
    main()
