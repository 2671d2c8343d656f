"""The sealed formats against other people's implementations, following docs/formats/sealed.md alone."""

import base64
import hashlib
import hmac
import re

import nacl.secret
import nacl.signing
from cryptography.hazmat.primitives.serialization import load_ssh_private_key
from pyhpke import AEADId, CipherSuite, KDFId, KEMId

from .keys import expand, extract
from .wire import counted, varint

SUITE = CipherSuite.new(KEMId.DHKEM_X25519_HKDF_SHA256, KDFId.HKDF_SHA256, AEADId.CHACHA20_POLY1305)
KEY, MESSAGE, CONTEXT = bytes(range(32)), b"21.5 \xb0C", b"topic"


def derive(key, purpose):
    return expand(extract(b"", key), purpose, 32)


def signing_key(path):
    return nacl.signing.SigningKey(load_ssh_private_key(path.read_bytes(), None).private_bytes_raw())


def test_pynacl_and_our_boxes_open_each_other(peer):
    product, theirs = peer("rust", "client"), nacl.secret.Aead(KEY)
    for context in (b"", CONTEXT):
        assert theirs.decrypt(bytes.fromhex(*product.do("box-seal", KEY, context, MESSAGE)), context) == MESSAGE
        assert product.do("box-open", KEY, context, bytes(theirs.encrypt(MESSAGE, context))) == [MESSAGE.hex()]
        signature = hmac.digest(derive(KEY, b"hushwire 1 box signature"), counted(context) + MESSAGE, "sha256")
        assert product.do("box-sign", KEY, context, MESSAGE) == [signature.hex()]


def test_pyhpke_opens_an_envelope_and_replies(peer, keys):
    product, sender = peer("rust", "client"), signing_key(keys / "client.key").verify_key
    data = bytes.fromhex(*product.do("envelope-seal", keys / "client.key", keys / "server.key.pub", CONTEXT, MESSAGE))
    start = b"HWE\x01" + varint(1) + varint(40 + 1 + 96 + len(MESSAGE))
    header, body = data[: len(start) + 32 + 80], data[len(start) + 32 + 80 :]
    secret = SUITE.kem.deserialize_private_key(bytes(signing_key(keys / "server.key").to_curve25519_private_key()))
    hpke = SUITE.create_recipient_context(header[-80:-48], secret, b"hushwire 1 envelope")
    key, bound = hpke.open(header[-48:]), hashlib.sha256(header + CONTEXT).digest()
    assert header[:-80] == start + derive(key, b"hushwire 1 envelope commitment")

    contents = nacl.secret.Aead(derive(key, b"hushwire 1 envelope body")).decrypt(body, bound)
    assert (contents[:33], contents[97:]) == (b"\1" + bytes(sender), MESSAGE)
    statement = b"hushwire 1 envelope signature" + bound + bytes(sender) + hashlib.sha256(MESSAGE).digest()
    sender.verify(statement, contents[33:97])

    reply_key = derive(hpke.export(b"hushwire 1 reply", 32), hashlib.sha256(bound + body).digest())
    reply = b"HWR\1\0" + nacl.secret.Aead(reply_key).encrypt(b"thanks", b"HWR\1\0")
    assert product.do("envelope-reply", reply)[0] == b"thanks".hex()

    # Whoever has the envelope's key can put another question under its header, but the answer to that is not taken.
    swapped = nacl.secret.Aead(derive(key, b"hushwire 1 envelope body")).encrypt(bytes(len(contents)), bound)
    *_, reply = product.do("envelope-open", keys / "server.key", "-", CONTEXT, header + swapped, b"yes")
    assert product.ask("envelope-reply", reply)[:2] == ["error", "tampered"]


def test_a_forged_signature_in_a_sound_envelope_is_refused(peer, keys):
    recipient = signing_key(keys / "server.key").verify_key.to_curve25519_public_key()
    enc, hpke = SUITE.create_sender_context(SUITE.kem.deserialize_public_key(bytes(recipient)), b"hushwire 1 envelope")
    slot, claimed = enc + hpke.seal(KEY), bytes(signing_key(keys / "client.key").verify_key)
    for signer, committed, answer in [
        ("client", KEY, "ok"),
        ("stranger", KEY, "error"),
        ("client", bytes(32), "error"),
    ]:
        header = b"HWE\1\1" + varint(137) + derive(committed, b"hushwire 1 envelope commitment") + slot
        bound = hashlib.sha256(header).digest()
        statement = b"hushwire 1 envelope signature" + bound + claimed + hashlib.sha256(b"").digest()
        contents = b"\1" + claimed + signing_key(keys / f"{signer}.key").sign(statement).signature
        data = header + nacl.secret.Aead(derive(KEY, b"hushwire 1 envelope body")).encrypt(contents, bound)
        assert peer("rust", "client").ask("envelope-open", keys / "server.key", "-", b"", data, b"")[0] == answer


def test_libsodium_checks_a_log(peer, keys):
    for message in (b"two words", MESSAGE):
        _, last = peer("rust", "client").do("log-append", keys / "log", keys / "client.key", message)
    previous, *lines = (keys / "log").read_bytes().splitlines()
    bodies = [b"text:two words", b"base64:" + base64.b64encode(MESSAGE)]
    for sequence, (line, body) in enumerate(zip(lines, bodies, strict=True), start=1):
        said, _, signature = line.rpartition(b" ")
        signing_key(keys / "client.key").verify_key.verify(b"hushwire 1 log record" + said, base64.b64decode(signature))
        chained = hashlib.sha256(previous).hexdigest().encode()
        assert re.fullmatch(rb"%d \d+ %s %s" % (sequence, chained, re.escape(body)), said)
        previous = line
    assert hashlib.sha256(previous).hexdigest() == last
