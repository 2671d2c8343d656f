import contextlib
import copy
import pickle
import subprocess

import hushwire
import pytest
from hushwire import Identity, PublicKey, Trust, TrustedKey
from support import AS_CLIENT, CLIENT, LOCAL, SERVER, STRANGER, fails, finish, program


def ssh_keygen(*arguments):
    return subprocess.run(["ssh-keygen", *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def test_a_seed_restores_an_identity():
    identity = Identity.generate()
    assert Identity.from_seed(bytearray(identity.export_seed())).public_key == identity.public_key
    assert Identity.generate().public_key != identity.public_key
    assert repr(identity) == f"<hushwire.Identity {identity.public_key.fingerprint}>"
    with fails("invalid_key", "32"):
        Identity.from_seed(b"short")


def test_public_keys_are_values():
    key = CLIENT.public_key
    same = [PublicKey.parse(f"{key} comment"), PublicKey.from_bytes(key.to_bytes()), pickle.loads(pickle.dumps(key))]
    assert {*same, copy.deepcopy(key)} == {key}
    assert key != SERVER.public_key and key != str(key)
    assert key.fingerprint in repr(key)
    with fails("invalid_key", "weak"):
        PublicKey.from_bytes(bytes(32))


def test_ssh_keygen_reads_our_files(tmp_path):
    path = tmp_path / "sensor.key"
    key = Identity.load_or_create(path).public_key
    assert path.stat().st_mode & 0o777 == 0o600
    assert ssh_keygen("-y", "-f", path).split()[:2] == str(key).split()
    assert ssh_keygen("-l", "-f", f"{path}.pub").split()[1] == key.fingerprint
    assert Identity.load_or_create(bytes(path)).public_key == key
    with fails("io", "never overwritten"):
        SERVER.save(path)
    SERVER.save(tmp_path / "other")
    assert Identity.load(tmp_path / "other").public_key == SERVER.public_key
    assert PublicKey.load(tmp_path / "other.pub") == PublicKey.load(bytes(tmp_path / "other.pub")) == SERVER.public_key
    with fails("invalid_key", "private key"):
        PublicKey.load(path)


@pytest.mark.parametrize("passphrase", ["", "pässword"])
def test_we_read_ssh_keygens_files(tmp_path, passphrase):
    path = tmp_path / "id"
    ssh_keygen("-t", "ed25519", "-a", "2", "-N", passphrase, "-f", path)
    key = PublicKey.parse((tmp_path / "id.pub").read_text())
    assert Identity.load(path, passphrase or None).public_key == key
    assert Identity.parse(path.read_text(), passphrase=passphrase.encode()).public_key == key
    for wrong in (None, "wrong") if passphrase else ():
        with fails("invalid_key", "passphrase"):
            Identity.load(path, wrong)


def test_another_key_type_is_named(tmp_path):
    ssh_keygen("-t", "ecdsa", "-N", "", "-f", tmp_path / "id")
    with fails("invalid_key", "ECDSA"):
        Identity.load(tmp_path / "id")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_that_went_through_windows(tmp_path, encoding):
    CLIENT.save(tmp_path / "key")
    (tmp_path / "private").write_bytes((tmp_path / "key").read_text().replace("\n", "\r\n").encode(encoding))
    (tmp_path / "public").write_bytes(f"# list\r\n{CLIENT.public_key}\tZoë\r\n".encode(encoding))
    assert Identity.load(tmp_path / "private").public_key == CLIENT.public_key
    assert Trust.file(tmp_path / "public").list() == [TrustedKey(CLIENT.public_key, "Zoë")]


def test_a_misplaced_private_key_is_named_and_not_echoed(tmp_path):
    CLIENT.save(tmp_path / "key")
    text = (tmp_path / "key").read_text()
    for misuse in (lambda: Trust.file(tmp_path / "key"), lambda: Trust.keys(text), lambda: PublicKey.parse(text)):
        with fails("invalid_key", "private") as caught:
            misuse()
        assert not any(line in str(caught.value) for line in text.splitlines()[1:-1])
    with pytest.raises(TypeError, match="public_key"):
        Trust.keys(CLIENT)


def test_a_list_changes():
    trust = Trust.keys(key for key in [SERVER.public_key, f"{CLIENT.public_key} kitchen"])
    trust.add(str(STRANGER.public_key), "guest")
    assert trust.remove(SERVER.public_key) and not trust.remove(SERVER.public_key)
    assert set(trust.list()) == {TrustedKey(CLIENT.public_key, "kitchen"), TrustedKey(STRANGER.public_key, "guest")}


def test_skipped_lines_are_warnings_and_notices(tmp_path):
    path = tmp_path / "keys"
    path.write_text(
        f'{SERVER.public_key} fine\nfrom="10.0.0.1" {CLIENT.public_key}\n'
        f"{STRANGER.public_key}\n@revoked {STRANGER.public_key}\n"
    )
    with pytest.warns(RuntimeWarning, match="line 2") as caught:
        trust = Trust.file(path)
    assert caught[0].filename == __file__
    assert trust.notices() == [str(warning.message) for warning in caught]
    assert trust.notices() == []
    assert trust.list() == [TrustedKey(SERVER.public_key, "fine")]


@pytest.mark.parametrize("restriction", ['command="ls"', 'expiry-time="20990101"', "cert-authority"])
def test_a_restriction_never_becomes_full_access(tmp_path, restriction):
    (tmp_path / "keys").write_text(f"{restriction} {CLIENT.public_key}\n{SERVER.public_key}\n")
    with pytest.warns(RuntimeWarning, match="line 1"):
        assert [entry.key for entry in Trust.file(tmp_path / "keys").list()] == [SERVER.public_key]


def test_another_key_type_in_a_list_is_skipped(tmp_path):
    ssh_keygen("-t", "ecdsa", "-N", "", "-f", tmp_path / "id")
    (tmp_path / "keys").write_text(f"{SERVER.public_key}\n{(tmp_path / 'id.pub').read_text()}")
    with pytest.warns(RuntimeWarning, match="line 2"):
        assert [entry.key for entry in Trust.file(tmp_path / "keys").list()] == [SERVER.public_key]


def test_a_key_that_a_chat_window_cut_short_is_found_by_its_line(tmp_path):
    (tmp_path / "keys").write_text(f"{SERVER.public_key}\n{str(CLIENT.public_key)[:-9]}\n")
    with fails("invalid_key", "line 2"):
        Trust.file(tmp_path / "keys")


def test_ssh_keygen_reads_what_first_use_remembers(tmp_path, listener):
    hushwire.connect(listener.address, **{**AS_CLIENT, "trust": Trust.first_use(tmp_path / "known")}).close()
    port = listener.address.rpartition(":")[2]
    assert str(SERVER.public_key) in ssh_keygen("-F", f"[127.0.0.1]:{port}", "-f", tmp_path / "known")


def test_processes_that_race_on_first_use_are_all_remembered(tmp_path):
    source = f"""
        trust = hushwire.Trust.first_use({str(tmp_path / "known")!r})
        listeners = [hushwire.listen(LOCAL, **AS_SERVER) for _ in range(8)]
        print(flush=True), sys.stdin.readline()
        for listener in listeners:
            hushwire.connect(listener.address, **{{**AS_CLIENT, "trust": trust}}).close()
    """
    with contextlib.ExitStack() as stack:
        children = [stack.enter_context(program(source)) for _ in range(4)]
        for child in children:
            child.stdout.readline()
        for child in children:
            print(file=child.stdin, flush=True)
        assert [finish(child) for child in children] == [(0, "", "")] * 4
    assert len(Trust.first_use(tmp_path / "known").list()) == 32


def test_trust_is_always_required(tmp_path):
    for keywords in ({}, {"trust": None}, {"trust": True}, {"trust": tmp_path}, {"trust": [1]}):
        with pytest.raises(TypeError):
            hushwire.listen(LOCAL, identity=SERVER, **keywords)
    with fails("invalid_key"):
        hushwire.listen(LOCAL, identity=SERVER, trust="sensors.keys")
