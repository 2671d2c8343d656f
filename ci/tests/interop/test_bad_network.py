"""Real processes in two network namespaces: loss, a move, dead addresses, narrow paths and link-local addresses."""

import itertools
import json
import os
import random
import select
import subprocess
from pathlib import Path

import pytest
from harness import COMMAND, LONG, PEERS, Peer, fingerprint, read_until, run

CLIENT, SERVER = (f"hushwire-{end}-{os.getpid()}" for end in ("client", "server"))

LOSS = """
table inet lossy {
    chain incoming {
        type filter hook input priority 0
        meta l4proto udp numgen random mod 10 == 0 counter drop
    }
}
"""

# An address where nobody listens then gives no answer at all.
NO_REFUSALS = """
table inet silent {
    chain outgoing {
        type filter hook output priority 0
        tcp flags & rst == rst drop
    }
}
"""

# The first SYN from each port is lost, and the system sends the second after a second.
SLOW_TO_ANSWER = """
table inet slow {
    set seen { type inet_service; flags dynamic; }
    chain incoming {
        type filter hook input priority 0
        tcp flags == syn tcp sport != @seen add @seen { tcp sport } drop
    }
}
"""

# As a NAT would, it drops an answer from any address but the one that was dialled.
STRICT_FIREWALL = """
table inet strict {
    chain incoming {
        type filter hook input priority 0
        meta l4proto udp ip saddr != 192.0.2.9 drop
    }
}
"""

# The interface has one number at both ends, so that an address with a zone means the same at both.
WIRE = 42

AS_ROOT = [] if os.geteuid() == 0 else ["sudo"]
INSIDE = {name: [*AS_ROOT, "ip", "netns", "exec", name, COMMAND] for name in (CLIENT, SERVER)}
AS_CLIENT = ["--key", "client.key", "--trust", "server.key.pub", "--lines"]


def ip(words, **options):
    return subprocess.run([*AS_ROOT, "ip", *words.split()], check=True, stdout=subprocess.PIPE, **options).stdout


@pytest.fixture
def namespaces():
    ip(f"netns add {CLIENT}")
    ip(f"netns add {SERVER}")
    try:
        ip(f"-n {CLIENT} link add wire index {WIRE} type veth peer name wire index {WIRE} netns {SERVER}")
        for name, host in ((SERVER, 1), (CLIENT, 2)):
            # Otherwise a batch of packets crosses as one, and is lost as one.
            ip(f"-n {name} link set wire gso_max_segs 1 up")
            ip(f"-n {name} address add 192.0.2.{host}/24 dev wire")
            ip(f"-n {name} address add 2001:db8::{host}/64 dev wire nodad")
            ip(f"-n {name} address add fe80::{host}/64 dev wire nodad")
            ip(f"-n {name} link set lo up")
        yield
    finally:
        ip(f"netns delete {CLIENT}")
        ip(f"netns delete {SERVER}")


def client_with_name(*addresses: str) -> list[str]:
    """The client's command, for which the name `logger` has these addresses. `ip` gives it mounts of its own."""
    Path("hosts").write_text("".join(f"{address} logger\n" for address in addresses))
    Path("host.conf").write_text("multi on\n")
    # Swift may run in a root of its own.
    own_root = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "hushwire/trixie/etc")
    files = [etc / name for etc in (Path("/etc"), own_root) for name in ("hosts", "host.conf")]
    script = "".join(f"mount --bind '{Path(file.name).resolve()}' '{file}' && " for file in files if file.exists())
    return [*INSIDE[CLIENT][:-1], "sh", "-c", script + 'exec "$@"', "sh", COMMAND]


def peer_inside(language: str, command: list[str]) -> Peer:
    """A language's peer, in the place where `command` would run."""
    return Peer(language, launcher=[*command[:-1], "env", *(f"{name}={os.environ[name]}" for name in ("PATH", "HOME"))])


def next_text(collector: subprocess.Popen[bytes]) -> str:
    """It waits for less time than a dead address would take of a `connect_timeout` of `LONG`."""
    assert select.select([collector.stdout], [], [], LONG / 6)[0], "nothing arrived"
    return json.loads(collector.stdout.readline())["text"]


def test_a_transfer_survives_loss_and_a_change_of_address(namespaces, serve, start):
    for name in INSIDE:
        ip(f"netns exec {name} nft -f -", input=LOSS.encode())
    dice = random.Random(1)
    lines = [f"{number} {dice.randbytes(dice.randrange(200)).hex()}\n".encode() for number in range(10_000)]
    Path("input").write_bytes(b"".join(lines))

    listener, at = serve("listen", "udp://192.0.2.1:0", "--lines", command=INSIDE[SERVER])
    with open("input", "rb") as stdin:
        more = [*AS_CLIENT, "--close-timeout", LONG]
        client = start("connect", at, *more, "--connect-timeout", LONG, command=INSIDE[CLIENT], stdin=stdin)

    # The listener can't get far ahead of this reader, so the change comes in the middle of the transfer.
    received = [listener.stdout.readline() for _ in range(2000)]
    ip(f"-n {CLIENT} address delete 192.0.2.2/24 dev wire")
    ip(f"-n {CLIENT} address add 192.0.2.3/24 dev wire")
    received += listener.stdout.readlines()

    assert received == lines
    assert (client.wait(LONG), listener.wait(LONG)) == (0, 0)
    assert b"192.0.2.3" in ip(f"-n {SERVER} neighbour")
    assert all(b"packets 0 " not in ip(f"netns exec {name} nft list ruleset") for name in INSIDE)


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_every_dial_finds_the_listener_at_whichever_address_of_its_name(namespaces, serve, start, scheme):
    ip(f"-n {SERVER} address add 192.0.2.9/24 dev wire")
    ip(f"netns exec {SERVER} nft -f -", input=NO_REFUSALS.encode())
    # The client has no route to the first.
    command = client_with_name("198.51.100.1", "192.0.2.1", "192.0.2.9", "2001:db8::1")
    more = [*AS_CLIENT, "--reconnect", "--connect-timeout", LONG]
    client = collector = None
    for host in ("192.0.2.9", "[2001:db8::1]", "192.0.2.1"):
        earlier = collector
        collector, _ = serve("collect", f"{scheme}://{host}:7411", "--retry-after", 0.1, command=INSIDE[SERVER])
        if earlier:
            earlier.terminate()
            assert earlier.wait(LONG) == 0
        else:
            client = start("connect", f"{scheme}://logger:7411", *more, command=command, stdin=subprocess.PIPE)
        os.write(client.stdin.fileno(), f"{host}\n".encode())
        assert next_text(collector) == host


@pytest.mark.parametrize("language", PEERS)
def test_every_language_dials_and_redials_every_address_of_a_name(namespaces, keys, serve, language):
    ip(f"-n {SERVER} address add 192.0.2.9/24 dev wire")
    ip(f"netns exec {SERVER} nft -f -", input=NO_REFUSALS.encode())
    peer = peer_inside(language, client_with_name("192.0.2.1", "192.0.2.9"))
    try:
        for scheme in "tcp", "udp":
            first, _ = serve("collect", f"{scheme}://192.0.2.9:7411", "--retry-after", 0.1, command=INSIDE[SERVER])
            peer.do("reconnect", f"{scheme}://logger:7411", keys / "client.key", keys / "server.key.pub")
            peer.do("send", b"at the second address")
            assert next_text(first) == "at the second address"
            second, _ = serve("collect", f"{scheme}://192.0.2.1:7411", command=INSIDE[SERVER])
            first.terminate()
            assert first.wait(LONG) == 0
            peer.do("send", b"at the first")
            assert next_text(second) == "at the first"
            peer.do("close", 0, b"")
    finally:
        peer.stop()


@pytest.mark.parametrize("language", PEERS)
def test_every_language_redials_over_a_path_that_takes_a_second(namespaces, keys, serve, language):
    collector, _ = serve("collect", "tcp://192.0.2.1:7411", "--retry-after", 0.1, command=INSIDE[SERVER])
    peer = peer_inside(language, client_with_name("192.0.2.1", "192.0.2.77"))
    try:
        peer.do("reconnect", "tcp://logger:7411", keys / "client.key", keys / "server.key.pub")
        ip(f"netns exec {SERVER} nft -f -", input=SLOW_TO_ANSWER.encode())
        collector.terminate()
        assert collector.wait(LONG) == 0
        collector, _ = serve("collect", "tcp://192.0.2.1:7411", command=INSIDE[SERVER])
        peer.do("send", b"again")
        assert next_text(collector) == "again"
        peer.do("close", 0, b"")
    finally:
        peer.stop()


@pytest.mark.parametrize("language", PEERS)
def test_every_language_answers_udp_from_the_address_that_was_dialled(namespaces, keys, start, language):
    ip(f"-n {SERVER} address add 192.0.2.9/24 dev wire")
    ip(f"netns exec {CLIENT} nft -f -", input=STRICT_FIREWALL.encode())
    peer = peer_inside(language, INSIDE[SERVER])
    try:
        peer.do("listen", "udp://0.0.0.0:7411", keys / "server.key", keys / "client.key.pub")
        client = start("connect", "udp://192.0.2.9:7411", *AS_CLIENT, command=INSIDE[CLIENT], stdin=subprocess.PIPE)
        os.write(client.stdin.fileno(), b"through\n")
        peer.do("accept")
        assert peer.receive() == b"through"
        peer.do("close", 0, b"")
    finally:
        peer.stop()


@pytest.mark.parametrize(("scheme", "words"), [("tcp", b"Connection refused"), ("udp", b"timeout")])
def test_a_name_where_nobody_listens_fails_as_one_address_would(namespaces, keys, scheme, words):
    command = client_with_name("192.0.2.1", "2001:db8::1", "198.51.100.1")
    timeout = LONG if scheme == "tcp" else 0.5
    result = run("connect", f"{scheme}://logger:7411", *AS_CLIENT, "--connect-timeout", timeout, command=command)
    assert result.returncode == 1
    assert words in result.stderr


@pytest.mark.parametrize(("narrow_end", "host"), [(CLIENT, "192.0.2.1"), (SERVER, "logger")], ids=["near", "far"])
def test_a_path_too_narrow_for_udp_is_named(namespaces, serve, narrow_end, host):
    ip(f"-n {narrow_end} link set wire mtu 1200")
    serve("collect", "udp://0.0.0.0:7411", command=INSIDE[SERVER])
    command = client_with_name("192.0.2.1", "2001:db8::1")
    timeout = 4 if host == "logger" else 2
    result = run("connect", f"udp://{host}:7411", *AS_CLIENT, "--connect-timeout", timeout, command=command)
    assert result.returncode == 1
    assert b"MTU" in result.stderr


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_the_link_local_addresses_that_a_listener_prints_can_be_dialled(namespaces, serve, scheme):
    collector, at = serve("collect", f"{scheme}://[fe80::1%wire]:0", command=INSIDE[SERVER])
    for name in INSIDE:
        run("connect", at, *AS_CLIENT, command=INSIDE[name], input=b"near\n").check_returncode()
        assert next_text(collector) == "near"

    run("connect", at, "--key", "stranger.key", "--trust", "server.key.pub", command=INSIDE[CLIENT])
    stranger = read_until(collector.stderr, rf"({scheme}://\[fe80:\S+\]):\d+")[1]
    listening = stranger.split("%")[0].removesuffix("]") + "%wire]:7411"
    other, _ = serve("collect", listening, command=INSIDE[CLIENT])
    run("connect", f"{stranger}:7411", *AS_CLIENT, command=INSIDE[SERVER], input=b"back\n").check_returncode()
    assert next_text(other) == "back"


@pytest.mark.parametrize("language", PEERS)
def test_every_language_prints_and_dials_link_local_addresses(namespaces, keys, serve, language):
    peer = peer_inside(language, INSIDE[CLIENT])
    as_client = keys / "client.key", keys / "server.key.pub"
    try:
        for scheme, zone in itertools.product(["tcp", "udp"], ["wire", WIRE]):
            collector, at = serve("collect", f"{scheme}://[fe80::1%{zone}]:0", command=INSIDE[SERVER])
            peer.do("connect", at, *as_client)
            peer.do("send", b"there")
            assert next_text(collector) == "there"
            peer.do("close", 0, b"")

            [at] = peer.do("listen", f"{scheme}://[fe80::2%{zone}]:0", *as_client)
            more = ["--key", "server.key", "--trust", "stranger.key.pub"]
            # Only a listener that was reached can show its key.
            assert fingerprint("client").encode() in run("connect", at, *more, command=INSIDE[SERVER]).stderr
    finally:
        peer.stop()


@pytest.mark.parametrize("verb", ["listen", "connect"])
def test_a_link_local_address_with_no_zone_gets_a_remedy(namespaces, keys, verb):
    result = run(verb, "tcp://[fe80::1]:7411", *AS_CLIENT, command=INSIDE[SERVER])
    assert b"as in [fe80::1%eth0]" in result.stderr
