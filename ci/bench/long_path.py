"""Two network namespaces, 100 ms apart there and back. It needs root."""

import fcntl
import os
import struct
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

SERVER = "192.0.2.1"
TUNSETIFF, TUN_WITHOUT_HEADER = 0x400454CA, 0x1001


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


@contextmanager
def long_path(delayer: str) -> Iterator[list[list[str]]]:
    """Gives the words that run a program in the server's namespace, and in the client's."""
    names = [f"hw{os.getpid()}{end}" for end in "sc"]
    with ExitStack() as stack:
        devices = []
        for number, name in enumerate(names, start=1):
            devices.append(stack.enter_context(open("/dev/net/tun", "r+b", buffering=0)))
            fcntl.ioctl(devices[-1], TUNSETIFF, struct.pack("16sH22x", name.encode(), TUN_WITHOUT_HEADER))
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            ip(f"link set {name} netns {name}")
            ip(f"-n {name} address add 192.0.2.{number}/24 dev {name}")
            ip(f"-n {name} link set {name} txqueuelen 20000 up")
        stack.callback(subprocess.Popen([delayer], stdin=devices[0], stdout=devices[1]).kill)
        yield [["ip", "netns", "exec", name] for name in names]
