"""Runs Hushwire beside its peers, in turns, and prints medians and ratios. `make bench` builds first.

Usage: run.py [--rounds N] [WORD...]    A word picks the rows whose title starts with it.

Every language has one program, which is called as `PROGRAM CONTENDER WORK SIZE COUNT [HOST [PORT]]` in a folder of
keys. With no port it is the server, and first prints its port. With no host it is both ends, in memory. `stream` is
COUNT messages and one reply, and `echo` is a reply to each. The program does that at least twice, to warm up, and
prints the seconds that each took, of which the last counts. Both ends are authenticated. Each message is one call to
send and one to receive.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from long_path import SERVER, long_path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BUILT = ROOT / ".cache/bench"
KIB = 1024

# On some AMD processors glibc's `rep movsb` is very slow for the copies that rustls makes.
NO_MOVSB = "glibc.cpu.x86_rep_movsb_threshold=100000000"


def program(language: str) -> list[str]:
    if language == "kotlin":
        built = ROOT / "kotlin/target"
        path = f"{built}/hushwire.jar:{built}/test-classes:{(built / 'classpath').read_text()}"
        return ["java", "-cp", path, "hushwire.bench.ContendersKt"]
    words: dict[str, list[str | Path]] = {
        "python": [ROOT / ".cache/python/bin/python", HERE / "contenders.py"],
        "node": ["node", HERE / "contenders.mjs"],
        "swift": [ROOT / "swift/toolchain", ROOT / ".cache/swift/build/release/hushwire-bench"],
    }
    return [*map(str, words.get(language, [BUILT / language]))]


@dataclass
class Row:
    title: str
    work: str
    size: int
    count: int
    # Each as LANGUAGE:CONTENDER. Hushwire comes first, and is compared with the best of the rest.
    contenders: str
    place: str = "loopback"
    tunables: str = ""

    def rate(self, seconds: float) -> str:
        if self.work == "load":
            return f"{seconds:.3g} s"
        if self.work != "stream" or (self.place == "memory" and self.size < KIB):
            return f"{seconds / self.count * 1e6:.3g} µs"
        if self.size < KIB:
            return f"{self.count / seconds / 1e6:.3g} M/s"
        return f"{self.count * self.size / seconds / 1e9:.3g} GB/s"


def rows() -> list[Row]:
    memory, pure = "rust:hushwire rust:rustls", "rust-pure:hushwire rust:rustls"
    team = "rust:team rust:signatures"
    table = [
        Row("Rust, in memory, 16 KiB", "stream", 16 * KIB, 50_000, memory, "memory"),
        Row("Rust, in memory, 16 KiB, vector copies", "stream", 16 * KIB, 50_000, memory, "memory", NO_MOVSB),
        Row("Rust, in memory, 64 B", "stream", 64, 500_000, memory, "memory"),
        Row("Rust, handshake", "handshake", 0, 700, memory, "memory"),
        Row("Rust, UDP, 64 KiB", "stream", 64 * KIB, 8000, "rust:hushwire-udp rust:quinn"),
    ]
    for name, contenders in [
        ("Python", "python:hushwire python:ssl python:pyzmq"),
        ("Node", "node:hushwire node:tls node:secret-stream"),
        ("Kotlin", "kotlin:hushwire kotlin:SSLSocket"),
        ("C", "c:hushwire c:OpenSSL"),
        ("asyncio", "python:aio python:aio-ssl"),
        ("Swift", "swift:hushwire c:hushwire"),
        ("Rust, TCP", "rust:hushwire rust:plain"),
    ]:
        table += [
            Row(f"{name}, 100 B", "stream", 100, 200_000, contenders),
            Row(f"{name}, 64 KiB", "stream", 64 * KIB, 6000, contenders),
            Row(f"{name}, request and reply", "echo", 100, 10_000, contenders),
        ]
    return [
        *table,
        Row("Bare cipher, 16 KiB", "stream", 16 * KIB, 50_000, "rust:hushwire rust:cipher", "memory"),
        Row("Bare cipher, 64 B", "stream", 64, 500_000, "rust:hushwire rust:cipher", "memory"),
        Row("Pure Rust, in memory, 16 KiB", "stream", 16 * KIB, 10_000, pure, "memory"),
        Row("Pure Rust, in memory, 64 B", "stream", 64, 200_000, pure, "memory"),
        Row("Team, open 10,000 commands", "load", 10, 10_000, team, "memory"),
        Row("Team, open 100,000 commands", "load", 10, 100_000, team, "memory"),
        Row("Team, the same, never merged", "load", 100_000, 100_000, team, "memory"),
        Row("100 ms round trip, TCP", "stream", 64 * KIB, 2000, "rust:hushwire rust:plain", "far"),
        Row("100 ms round trip, UDP", "stream", 64 * KIB, 2000, "rust:hushwire-udp rust:plain", "far"),
    ]


def make_keys() -> None:
    request = "openssl req -x509 -newkey ed25519 -nodes"
    script = f"{request} -subj /CN=ca -keyout ca.secret -out ca.pem -addext keyUsage=keyCertSign"
    for name in ("client", "server"):
        script += f"""
            {request} -subj /CN={name} -keyout {name}.pem -out {name}.crt -CA ca.pem -CAkey ca.secret \\
                -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE
            cat {name}.crt >>{name}.pem
            openssl pkcs12 -export -in {name}.pem -out {name}.p12 -passout pass:bench
            ssh-keygen -t ed25519 -N '' -f {name}.key"""
    subprocess.run(["sh", "-ec", script], check=True, capture_output=True)


def measure(row: Row, contender: str) -> float:
    language, name = contender.split(":")
    words = [*program(language), name, row.work, str(row.size), str(row.count)]
    with ExitStack() as stack:
        if row.place != "memory":
            at_server, at_client = (
                stack.enter_context(long_path(str(BUILT / "rust"))) if row.place == "far" else ([], [])
            )
            words.append(SERVER if row.place == "far" else "127.0.0.1")
            server = subprocess.Popen([*at_server, *words], stdout=subprocess.PIPE, text=True)
            stack.callback(server.kill)
            stack.callback(server.wait, 60)
            assert server.stdout
            words = [*at_client, *words, str(int(server.stdout.readline()))]
        return float(subprocess.run(words, stdout=subprocess.PIPE, check=True, timeout=300).stdout.split()[-1])


def compare(row: Row, rounds: int) -> str:
    contenders = row.contenders.split()
    os.environ["GLIBC_TUNABLES"] = row.tunables
    times = [[measure(row, contender) for contender in contenders] for _ in range(rounds)]
    ours, *theirs = (statistics.median(column) for column in zip(*times, strict=True))
    ratios = sorted(min(others) / own for own, *others in times)
    peers = ", ".join(
        f"{contender.replace('c:hushwire', ':C').partition(':')[2]} {row.rate(seconds)}"
        for contender, seconds in zip(contenders[1:], theirs, strict=True)
    )
    ratio = min(theirs) / ours
    return f"| {row.title} | {row.rate(ours)} | {peers} | {ratio:.2f} | {ratios[0]:.2f} to {ratios[-1]:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("words", nargs="*", default=[""])
    arguments = parser.parse_args()
    print("| Work | Hushwire | Peers | Ratio | Over the rounds |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        make_keys()
        for row in rows():
            if row.title.startswith(tuple(arguments.words)):
                print(compare(row, arguments.rounds), flush=True)


if __name__ == "__main__":
    main()
