"""Real processes in two network namespaces, with 10% loss each way and the client's address changed half way."""

import os
import random
import subprocess
from pathlib import Path

import pytest
from harness import COMMAND, LONG

CLIENT, SERVER = (f"hushwire-{end}-{os.getpid()}" for end in ("client", "server"))

LOSS = """
table inet lossy {
    chain incoming {
        type filter hook input priority 0
        meta l4proto udp numgen random mod 10 == 0 counter drop
    }
}
"""

AS_ROOT = [] if os.geteuid() == 0 else ["sudo"]


def ip(words, **options):
    return subprocess.run([*AS_ROOT, "ip", *words.split()], check=True, stdout=subprocess.PIPE, **options).stdout


@pytest.fixture
def namespaces():
    ip(f"netns add {CLIENT}")
    ip(f"netns add {SERVER}")
    try:
        ip(f"-n {CLIENT} link add wire type veth peer name wire netns {SERVER}")
        for name, host in ((SERVER, 1), (CLIENT, 2)):
            # Otherwise a batch of packets crosses as one, and is lost as one.
            ip(f"-n {name} link set wire gso_max_segs 1 up")
            ip(f"-n {name} address add 192.0.2.{host}/24 dev wire")
            ip(f"netns exec {name} nft -f -", input=LOSS.encode())
        yield
    finally:
        ip(f"netns delete {CLIENT}")
        ip(f"netns delete {SERVER}")


def test_a_transfer_survives_loss_and_a_change_of_address(namespaces, serve, start):
    inside = {name: [*AS_ROOT, "ip", "netns", "exec", name, COMMAND] for name in (CLIENT, SERVER)}
    dice = random.Random(1)
    lines = [f"{number} {dice.randbytes(dice.randrange(200)).hex()}\n".encode() for number in range(10_000)]
    Path("input").write_bytes(b"".join(lines))

    listener, at = serve("listen", "udp://192.0.2.1:0", "--lines", command=inside[SERVER])
    with open("input", "rb") as stdin:
        more = ["--key", "client.key", "--trust", "server.key.pub", "--lines", "--close-timeout", LONG]
        client = start("connect", at, *more, "--connect-timeout", LONG, command=inside[CLIENT], stdin=stdin)

    # The listener can't get far ahead of this reader, so the change comes in the middle of the transfer.
    received = [listener.stdout.readline() for _ in range(2000)]
    ip(f"-n {CLIENT} address delete 192.0.2.2/24 dev wire")
    ip(f"-n {CLIENT} address add 192.0.2.3/24 dev wire")
    received += listener.stdout.readlines()

    assert received == lines
    assert (client.wait(LONG), listener.wait(LONG)) == (0, 0)
    assert b"192.0.2.3" in ip(f"-n {SERVER} neighbour")
    assert all(b"packets 0 " not in ip(f"netns exec {name} nft list ruleset") for name in inside)
