"""`hushwire seal`, `unseal` and `verify`, and Debian's `age` beside them."""

import os
import pty
import random
import re
import signal
import stat
import subprocess
import textwrap
import time
from pathlib import Path

import pytest
from harness import COMMAND, LONG, ROOT, run, until

DATA = random.Random(1).randbytes(200_000)
SEAL, UNSEAL = ("seal", "--to", "server.key.pub"), ("unseal", "--key", "server.key")


def do(*arguments, **options):
    result = run(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def complaint(*arguments, **options):
    """Runs a command that must fail, and leave the folder as it was."""
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(*arguments, **options)
    assert result.returncode in (1, 2) and before == {path: path.read_bytes() for path in Path().iterdir()}
    return result.stderr.decode()


@pytest.mark.parametrize("armor", [[], ["--armor"]])
@pytest.mark.parametrize("size", [0, 1, 65536, len(DATA)])
def test_age_and_we_open_each_others_files(keys, armor, size):
    data = DATA[:size]
    do("-o", "age.key", command=["age-keygen"])
    recipient = do("-y", "age.key", command=["age-keygen"]).decode().strip()
    ours = do(*SEAL, "--to", recipient, *armor, input=data)
    theirs = do("-R", "server.key.pub", "-r", recipient, *armor, command=["age"], input=data)
    for key in ("server.key", "age.key"):
        assert do("-d", "-i", key, command=["age"], input=ours) == data
        assert do("unseal", "--key", key, input=theirs) == data


def test_files_and_keys_as_editors_save_them(keys):
    lines = ["# ours", *(Path(f"{name}.key.pub").read_text().strip() for name in ("client", "server")), ""]
    Path("both").write_bytes("\r\n".join(lines).encode("utf-16"))
    armoured = do("seal", "--to", "both", "--armor", input=DATA)
    for key, saved in [("client.key", armoured.strip()), ("server.key", b"\xef\xbb\xbf\n" + armoured + b"\n\n")]:
        assert do("unseal", "--key", key, input=saved.replace(b"\n", b"\r\n")) == DATA
    Path("both").write_text("\n".join([*lines[:2], "age1mistyped"]))
    assert "both, line 3" in complaint("seal", "--to", "both")
    assert "private key" in complaint("seal", "--to", "server.key")


def test_a_failure_harms_nothing(keys):
    sealed = do(*SEAL, input=DATA)
    Path("out").write_bytes(b"precious")
    for data, kind in [
        (sealed[:-1], "tampered"),
        (sealed[: -(len(DATA) % 65536 + 16)], "truncated"),
        (sealed[:40], "truncated"),
        (b"", "truncated"),
        (sealed + b"\0", "tampered"),
        (sealed[:-99] + bytes([sealed[-99] ^ 1]) + sealed[-98:], "tampered"),
        (DATA, "not_hushwire"),
        (do("seal", "--to", "client.key.pub"), "wrong_key"),
        (b"age-encryption.org/v1\n-> " + b"x" * 300_000, "too_large"),
        (b"age-encryption.org/v1\n" + b"-> a\n\n" * 40_000, "truncated"),
    ]:
        for target in ("out", "new"):
            assert complaint(*UNSEAL, "-o", target, input=data).startswith(f"hushwire: {kind}: ")
    assert "can't read missing" in complaint(*SEAL, "-o", "out", "missing")
    assert "can't write /dev/full" in complaint(*SEAL, "-o", "/dev/full", input=DATA)

    do("-o", "age.key", command=["age-keygen"])
    for verb in (SEAL, UNSEAL):
        for key in ("./server.key", "client.key", "age.key"):
            assert "private key, which is never replaced" in complaint(*verb, "-o", key, input=sealed)
    with open("kept", "ab") as kept:
        for _ in range(2):
            do(*UNSEAL, "-o", "/dev/stdout", input=sealed, stdout=kept)
    assert Path("kept").read_bytes() == DATA * 2
    for day in ("day.001", "day.002"):
        Path(day).write_bytes(sealed)
    assert "swapped" in complaint(*SEAL, "-o", "out", "day.001")
    assert "one sealed file" in complaint(*UNSEAL, "day.001", "day.002")

    do(*SEAL, "-o", "out", "out")
    do(*UNSEAL, "-o", "new", "out")
    assert Path("new").read_bytes() == b"precious" and stat.S_IMODE(os.stat("new").st_mode) == 0o600


@pytest.mark.parametrize("more", [[], ["--split", "64K"]])
def test_a_signal_leaves_no_file(keys, start, more):
    before = set(keys.iterdir())
    sealing = start(*SEAL, "-o", "out", *more, stdin=subprocess.PIPE, bufsize=0)
    sealing.stdin.write(DATA)
    while set(keys.iterdir()) == before:
        time.sleep(0.01)
    sealing.send_signal(signal.SIGTERM)
    assert sealing.wait(LONG) == -signal.SIGTERM and set(keys.iterdir()) == before


@pytest.mark.parametrize("stop", [signal.SIGHUP, signal.SIGKILL])
def test_no_plain_text_is_left_however_unsealing_is_stopped(keys, start, stop):
    sealed = do(*SEAL, input=DATA * 10)
    before = set(keys.iterdir())
    usual_hang_up = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    unsealing = start(*UNSEAL, "-o", "out", stdin=subprocess.PIPE, **usual_hang_up)
    unsealing.stdin.write(sealed[:-1000])
    unsealing.stdin.flush()
    unsealing.send_signal(stop)
    assert unsealing.wait(LONG) == -stop and set(keys.iterdir()) == before


def test_the_next_run_removes_the_drafts_of_one_that_was_killed(keys, start):
    killed, running = (start(*SEAL, "-o", name, stdin=subprocess.PIPE) for name in ("killed", "running"))
    until(lambda: len([*keys.glob(".hushwire-*.draft")]) == 2)
    killed.kill()
    killed.wait(LONG)
    do(*SEAL, "-o", "next")
    running.communicate(DATA, LONG)
    assert do(*UNSEAL, "running") == DATA and not [*keys.glob(".hushwire-*")]


def test_a_key_can_come_down_a_pipe(keys):
    sealed = do("-c", '"$0" seal --to <(cat server.key.pub)', COMMAND, command=["bash"], input=DATA)
    assert do("-c", '"$0" unseal --key <(cat server.key)', COMMAND, command=["bash"], input=sealed) == DATA
    assert "one pipe" in complaint("unseal", "--key", "/dev/stdin", input=sealed)


def test_keys_of_other_types_in_a_list_are_skipped_with_a_notice(keys):
    for kind in ("rsa", "ecdsa"):
        do("-q", "-t", kind, "-N", "", "-f", kind, command=["ssh-keygen"])
    Path("all").write_text("".join(Path(f"{name}.pub").read_text() for name in ("rsa", "server.key", "ecdsa")))
    sealing = run("seal", "--to", "all", input=DATA)
    assert do(*UNSEAL, input=sealing.stdout) == DATA
    assert re.findall(rb"line (\d) is skipped", sealing.stderr) == [b"1", b"3"]
    assert "RSA" in complaint("seal", "--to", "rsa.pub")


def test_armour_opens_however_it_was_pasted(keys):
    armour = do(*SEAL, "--armor", input=DATA[:1000]).decode()
    for pasted in [
        armour.replace("\n", "  \n").encode(),
        textwrap.indent(armour, "    ").encode(),
        textwrap.indent(armour, "> ").encode(),
        f"Here is the file:\n\n{armour}\nBest wishes\n".encode(),
        armour.replace("\n", "\r\n").encode("utf-16"),
        armour.encode("utf-16-be"),
    ]:
        assert do(*UNSEAL, input=pasted) == DATA[:1000]
    for pasted, cause in [
        (armour[:-40], "END line is missing"),
        (armour.replace("-----BEGIN", "\u2014BEGIN"), "first line"),
        (armour * 2, "second sealed file"),
    ]:
        assert cause in complaint(*UNSEAL, "-o", "out", input=pasted.encode())


def test_swapped_arguments_never_replace_the_plain_file(keys):
    Path("plain.csv").write_text("21.5\n")
    do(*SEAL, "--split", "50KB", "-o", "backup", input=DATA)
    armour = do(*SEAL, "--armor").decode()
    Path("mail").write_text(f"Here it is:\n{armour}")
    Path("wide").write_bytes(armour.encode("utf-16"))
    for sealed in ("backup.001", "backup.003", "mail", "wide"):
        assert "swapped" in complaint(*SEAL, "-o", "plain.csv", sealed)
    assert "swapped" in complaint(*SEAL, "-o", "plain.csv", input=armour.encode())


def test_parts(keys):
    for name in ("out", "other"):
        do(*SEAL, "--split", "50KB", "-o", name, input=DATA)
    parts = sorted(keys.glob("out.*"))
    assert [part.stat().st_size for part in parts[:-1]] == [50_000] * 4
    for given in (["out"], ["out.003"], parts):
        assert do(*UNSEAL, *given) == DATA
    assert do(*UNSEAL, input=b"".join(part.read_bytes() for part in parts)) == DATA
    assert do("-c", "tail -q -c +73 $(ls -v out.*) | age -d -i server.key", command=["bash"]) == DATA
    assert "out.001 exists" in complaint(*SEAL, "--split", "1M", "-o", "out")
    Path("out.006").write_bytes(Path("other.005").read_bytes())
    assert "out.006: this part belongs to a different file" in complaint(*UNSEAL, "out.006")

    for number, part in enumerate(parts, start=1):
        good = part.read_bytes()
        for bad, words in [
            (None, "missing"),
            (Path(f"other{part.suffix}").read_bytes(), "a different file"),
            (good[:-1], "cut short"),
            *((good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :], "damaged") for at in (3, 10, 80, len(good) - 1)),
        ]:
            part.unlink() if bad is None else part.write_bytes(bad)
            error = complaint(*UNSEAL, "-o", "copy", "out")
            assert f"{part.name}: " in error and words in error
            if words == "damaged":
                assert f"part {number}: " in complaint(*UNSEAL, input=b"".join(part.read_bytes() for part in parts))
        part.write_bytes(good)


def test_memory_is_flat(keys):
    def peak(size):
        script = f"head -c {size} /dev/zero | {COMMAND} {' '.join(SEAL)} | {COMMAND} {' '.join(UNSEAL)} | wc -c"
        with subprocess.Popen(["bash", "-o", "pipefail", "-c", script], stdout=subprocess.PIPE) as shell:
            assert int(shell.stdout.read()) == size
            return os.wait4(shell.pid, 0)[2].ru_maxrss

    assert peak(128 << 20) < peak(1 << 20) + 8192


def test_a_terminal_gets_a_bar_and_nothing_to_act_on(keys):
    Path("plain").write_bytes(b"\x1b]0;title\x07" + b"." * (3 << 20))
    screen, terminal = pty.openpty()
    options = {"stdin": subprocess.DEVNULL, "env": {**os.environ, "TERM": "xterm"}, "timeout": LONG}
    subprocess.run([COMMAND, *SEAL, "-o", "sealed", "plain"], stderr=terminal, check=True, **options)
    assert b"/3.00 MiB" in os.read(screen, 65536)
    assert "--armor" in complaint(*SEAL, stdout=terminal)
    do(*UNSEAL, input=do(*SEAL, input=b"\x1b]0;title\x07"), stdout=terminal)
    assert os.read(screen, 65536).endswith(rb"\u{1b}]0;title\u{7}")


def test_verify(keys):
    frozen = ROOT / "core/hushwire/tests/frozen"
    verify, lines = ("verify", "--trust", frozen / "sensor.key.pub", "log"), (frozen / "sensor.log").read_text()
    Path("log").write_text(lines)
    count, last = do(*verify).decode().splitlines()
    assert count.startswith("3 records, signed by ")
    Path("log").write_text(lines[: lines.rindex("\n", 0, -1) + 1])
    assert do(*verify).startswith(b"2 records")
    assert "ends at record 2" in complaint(*verify, "--last-hash", last.split()[-1])
    Path("log").write_text(lines.replace("21.5", "12.5"))
    assert "record 1 was changed" in complaint(*verify)
    assert "untrusted_peer" in complaint("verify", "--trust", "server.key.pub", "log")
