"""What the cross-language scenario can't show of sealed data."""

import asyncio
import copy
import os
import pickle
import signal

import hushwire
import pytest
from hushwire import Envelope, LogReader, Opener, Sealer, SecretBox, Session, SignedLog, Team, Trust, aio
from support import AS_CLIENT, AS_SERVER, CLIENT, SERVER, eventually, fails, finish, program, run

AGE_PUBLIC = "age1l8y3g3vlsqzkpez2hamq0k3p4gl075mtepdkuxeky7td7hses58ss2kqyy"
AGE_SECRET = "AGE-SECRET-KEY-16KUFMPVDG5XF9RAWM8WP9YYXEN5KTPR7G9352UNKCCA86Q2C0Z4SW363ST"


def sessions(client=(), server=()):
    one, other = Session.client(**{**AS_CLIENT, **dict(client)}), Session.server(**{**AS_SERVER, **dict(server)})
    for _ in range(4):
        other.receive(one.outgoing())
        one.receive(other.outgoing())
    return one, other


def is_open(path):
    if not os.path.isdir("/proc/self/fd"):
        pytest.skip("the system doesn't list open files")
    return os.path.realpath(path) in {os.path.realpath(f"/proc/self/fd/{name}") for name in os.listdir("/proc/self/fd")}


@pytest.fixture
def huge(tmp_path):
    """A file that takes no room, and minutes to seal."""
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(1 << 36)
    return tmp_path / "huge"


@pytest.mark.parametrize("message", ["", "größe", "x" * 100_000], ids=len)
def test_text_and_bytes_are_the_same(message):
    box, data = SecretBox(bytearray(SecretBox.generate_key())), message.encode()
    assert box.open(memoryview(box.seal(message, "é")), "é".encode()) == box.open(box.seal(bytearray(data))) == data
    assert box.verify(data, box.sign(message)) is None
    client, server = sessions()
    sealed = client.sealer("a").seal(message)
    assert (server.opener("a").open(sealed), len(sealed)) == (data, len(data) + Sealer.OVERHEAD)
    for to in SERVER.public_key, str(SERVER.public_key), iter([CLIENT.public_key, f"{SERVER.public_key} server"]):
        envelope = Envelope.seal(message, to, CLIENT)
        letter = Envelope.open(envelope.data, SERVER, f"{CLIENT.public_key} client")
        assert (letter.message, letter.sender, letter.sender_name) == (data, CLIENT.public_key, "client")
        assert envelope.open_reply(letter.reply(message)).message == data


def test_bad_arguments(tmp_path):
    box, paths = SecretBox(bytes(32)), (__file__, tmp_path / "out")
    for call, *arguments in [
        (SecretBox, "a password of thirty-two letters"),
        (box.seal, 21.5),
        (box.seal, b"", None),
        (box.open, "text"),
        (Envelope.seal, b"", SERVER),
        (Envelope.seal, b"", SERVER.public_key, "context"),
        (Envelope.open, b"", SERVER, None),
        (hushwire.seal_file, None, paths[1], SERVER.public_key),
        (hushwire.seal_file, *paths, SERVER.public_key, False, "1M"),
        (hushwire.unseal_file, *paths, tmp_path / "key"),
        *[(kind,) for kind in (Sealer, Opener, Envelope, hushwire.Letter, hushwire.Reply, hushwire.Record, LogReader)],
    ]:
        with pytest.raises(TypeError):
            call(*arguments)
    for options in {"to": []}, {"split": -1}, {"split": 0}, {"split": 5000, "armor": True}:
        with fails("invalid_argument"):
            hushwire.seal_file(*paths, **{"to": SERVER.public_key, **options})
    assert not os.listdir(tmp_path)


def test_secrets_are_never_printed_or_copied(tmp_path):
    envelope, (client, _) = Envelope.seal("secret", SERVER.public_key), sessions()
    letter = Envelope.open(envelope.data, SERVER, Trust.anyone())
    reply = envelope.open_reply(letter.reply("secret"))
    for value in SecretBox(b"secret!!" * 4), client.sealer("a"), client.opener("a"), envelope, letter, reply:
        assert repr(value).startswith("<hushwire.") and "secret" not in repr(value)
        for duplicate in copy.copy, pickle.dumps:
            with pytest.raises(TypeError):
                duplicate(value)
    for call, key in (hushwire.seal_file, AGE_SECRET), (hushwire.unseal_file, AGE_SECRET[:-1]):
        with fails("invalid_key") as caught:
            call(__file__, tmp_path / "out", key)
        assert AGE_SECRET[20:40] not in str(caught.value)


def test_a_forked_child_cannot_seal(listener):
    source = """
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        sealer = hushwire.connect(ADDRESS, **AS_CLIENT).sealer("a")
        if os.fork() == 0:
            try:
                sealer.seal("child")
            except hushwire.Error as error:
                print(error.kind, flush=True)
            os._exit(0)
        os.wait()
        print(hushwire.Opener.sequence(sealer.seal("parent")))
    """
    assert run(source, listener.address) == "closed\n1\n"


def test_a_sealer_obeys_a_revocation(tmp_path):
    team = Team.create(tmp_path / "team", hushwire.Identity.generate())
    team.define("celsius")
    for name, device, access in ("client", CLIENT, "write"), ("server", SERVER, "read"):
        team.add(name, device.public_key)
        team.grant(name, "celsius", access)
    client, server = sessions({"trust": team}, {"trust": team})
    sealer, opener = client.sealer("celsius"), server.opener("celsius")
    first, second = sealer.seal("1"), sealer.seal("2")
    assert opener.open(first) == b"1"
    team.revoke("client", "celsius")
    for call in sealer.seal, opener.open:
        with fails("denied"):
            call(second)


def test_files_take_ages_keys_too(api, tmp_path):
    (tmp_path / "plain").write_text("21.5")
    api.seal_file(tmp_path / "plain", os.fsencode(tmp_path / "sealed"), [SERVER.public_key, AGE_PUBLIC])
    for name, key in ("ours", SERVER), ("ages", f"# A comment\n{AGE_SECRET}\n"):
        api.unseal_file(tmp_path / "sealed", tmp_path / name, key)
        assert (tmp_path / name).read_text() == "21.5"


def test_ctrl_c_leaves_no_file(huge):
    source = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            hushwire.seal_file(sys.argv[-1], sys.argv[-1] + ".age", SERVER.public_key, split=100_000)
        except KeyboardInterrupt:
            print(os.listdir(os.path.dirname(sys.argv[-1])))
    """
    with program(source, huge) as child:
        eventually(lambda: len(os.listdir(huge.parent)) > 2)
        child.send_signal(signal.SIGINT)
        assert finish(child) == (0, "['huge']\n", "")


@pytest.mark.parametrize("files", [1, 3])
def test_cancelling_leaves_no_file(huge, files, caplog):
    async def main():
        task = asyncio.create_task(aio.seal_file(huge, f"{huge}.age", SERVER.public_key, split=100_000))
        await asyncio.sleep(0)
        while len(os.listdir(huge.parent)) < files:
            await asyncio.sleep(0.001)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        assert os.listdir(huge.parent) == ["huge"]

    asyncio.run(main())
    assert not caplog.records


def test_logs_let_go_of_their_files(tmp_path):
    path = tmp_path / "log"
    with SignedLog.open(path, CLIENT) as log:
        hashes = [log.append("21.5"), log.append(b"\xff")]
    assert (log.count, log.last_hash, is_open(path)) == (2, hashes[1], False)
    with fails("closed"):
        log.append("late")

    reader = LogReader.open(path, CLIENT.public_key, hashes[1])
    assert (next(reader).hash, reader.count, is_open(path)) == (hashes[0], 1, True)
    assert (reader.verify(), list(reader), reader.last_hash, is_open(path)) == (2, [], hashes[1], False)
    with LogReader.open(path, CLIENT.public_key) as reader:
        next(reader)
    assert (reader.signer, is_open(path)) == (CLIENT.public_key, False)
    with fails("closed"):
        reader.verify()

    path.write_bytes(path.read_bytes().replace(b"21.5", b"12.5"))
    reader = LogReader.open(path, CLIENT.public_key)
    for call in list, LogReader.verify:
        with fails("tampered"):
            call(reader)
        assert not is_open(path)
