"""The example that serves many clients from one `poll` loop."""

import os
import subprocess
from pathlib import Path

BUILT = Path(os.environ["HUSHWIRE_BUILT"])


def test_a_gateway_serves_many_clients_at_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "client", "server":
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", f"{name}.key"], check=True)
    command = [BUILT / "gateway", "tcp://127.0.0.1:0", "server.key", "client.key.pub"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as gateway:
        try:
            address, key = gateway.stderr.readline().split()[-1], Path("server.key.pub").read_text()
            clients = [subprocess.Popen([BUILT / "client", address, "client.key", key, str(n)]) for n in range(20)]
            assert [client.wait(120) for client in clients] == [0] * 20
            assert sorted(int(gateway.stdout.readline().split()[-1]) for _ in clients) == list(range(20))
        finally:
            gateway.kill()
