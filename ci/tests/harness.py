"""What the tests that span processes share."""

import re
import select
import socket
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMAND = str(ROOT / "dist" / "hushwire")
PEERS = ["rust", "rust-pure", "python", "asyncio", "node", "c", "swift", "kotlin"]

# Far longer than anything should take. It only keeps a broken test from hanging.
LONG = 120


def run(*arguments, command=(COMMAND,), **options):
    if "stdin" not in options:
        options.setdefault("input", b"")
    options.setdefault("stdout", subprocess.PIPE)
    return subprocess.run([*command, *map(str, arguments)], stderr=subprocess.PIPE, timeout=LONG, **options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def fingerprint(name):
    return run("key", f"{name}.key").stdout.decode().split()[-1]


def read_until(stream, pattern):
    """Reads lines up to the first that matches, and gives the match."""
    seen = []
    for line in stream:
        seen.append(line.decode())
        if found := re.search(pattern, seen[-1]):
            return found
    raise AssertionError(f"no {pattern!r} in {seen}")


def until(condition):
    deadline = time.monotonic() + LONG
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def is_full(pipe):
    """Whether the writing end of a pipe has no more room."""
    return not select.select([], [pipe], [], 0)[1]


def await_listener(port):
    for _ in range(LONG * 10):
        if f":{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text():
            return
        time.sleep(0.1)
    raise AssertionError("nothing listens")


def blocks(page, language):
    """The code blocks of one language in a page of the docs."""
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / page).read_text(), re.S | re.M)


class Peer:
    """One language's end of the scenario. interop/README.md has the commands."""

    def __init__(self, name, launcher=()):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(
            [*launcher, ROOT / "ci" / "tests" / "interop" / "peers" / name], cwd=ROOT, **pipes
        )

    def tell(self, *words):
        words = [(word.hex() or "-") if isinstance(word, bytes) else str(word) for word in words]
        print(*words, file=self.process.stdin, flush=True)

    def answer(self):
        return self.process.stdout.readline().split()

    def ask(self, *words):
        self.tell(*words)
        return self.answer()

    def do(self, *words):
        """Gives what follows the `ok`."""
        status, *rest = self.ask(*words) or ["exited"]
        assert status == "ok", (words[0], status, rest)
        return rest

    def receive(self, command="recv"):
        [word] = self.do(command)
        return None if word == "end" else bytes.fromhex(word.strip("-"))

    def stop(self):
        self.process.stdin.close()
        assert self.process.wait(LONG) == 0
