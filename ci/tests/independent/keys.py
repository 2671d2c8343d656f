"""The primitives and the key schedule."""

from __future__ import annotations

import hashlib
import hmac
from dataclasses import dataclass
from typing import Callable

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.mlkem import MLKEM768PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from kyber_py.ml_kem import ML_KEM_768  # type: ignore[import-untyped]

from .wire import Failure, counted, u16, varint

Random = Callable[[int], bytes]

CHACHA, AES = 1, 2
SHARE, EK, CT, TAG, SIGNATURE = 32, 1184, 1088, 16, 64

FIELD = 2**255 - 19
CURVE_D = -121665 * pow(121666, -1, FIELD)
ORDER = 2**252 + 27742317777372353535851937790883648493


def extract(salt: bytes, material: bytes) -> bytes:
    return hmac.digest(salt, material, "sha256")


def expand(key: bytes, info: bytes, length: int) -> bytes:
    return HKDFExpand(SHA256(), length, info).derive(key)


def export_key(exporter: bytes, label: str, context: bytes, length: int) -> bytes:
    return expand(exporter, counted(label.encode()) + counted(context) + varint(length), length)


def seal_detached(exporter: bytes, sender: int, label: str, sequence: int, message: bytes) -> bytes:
    secret = expand(extract(b"hushwire 1 detached", exporter), bytes([sender]) + label.encode(), 44)
    header, nonce = (1 << 56 | sequence).to_bytes(8, "big"), int.from_bytes(secret[32:], "big") ^ sequence
    return header + ChaCha20Poly1305(secret[:32]).encrypt(nonce.to_bytes(12, "big"), message, header)


def public_key(seed: bytes) -> bytes:
    return Ed25519PrivateKey.from_private_bytes(seed).public_key().public_bytes_raw()


def sign(seed: bytes, message: bytes) -> bytes:
    return Ed25519PrivateKey.from_private_bytes(seed).sign(message)


def has_small_order(point: bytes) -> bool:
    """Orders 1, 2 and 4 have y = 1, -1 and 0. Order 8 doubles to y = 0, which gives the last factor."""
    y = int.from_bytes(point, "little") % 2**255
    return y * (y**2 - 1) * (CURVE_D * y**4 + 2 * y**2 - 1) % FIELD == 0


def verifies(key: bytes, signature: bytes, message: bytes) -> bool:
    if has_small_order(key) or has_small_order(signature[:32]) or int.from_bytes(signature[32:], "little") >= ORDER:
        return False
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(signature, message)
    except InvalidSignature:
        return False
    return True


class Share:
    """One use of X25519. An all-zero result raises ValueError."""

    def __init__(self, random: Random) -> None:
        self.secret = X25519PrivateKey.from_private_bytes(random(32))
        self.public = self.secret.public_key().public_bytes_raw()

    def agree(self, other: bytes) -> bytes:
        return self.secret.exchange(X25519PublicKey.from_public_bytes(other))


class Offer:
    """The secrets of the end that begins a handshake or a rekey."""

    def __init__(self, random: Random) -> None:
        self.share = Share(random)
        self.kem = MLKEM768PrivateKey.from_seed_bytes(random(64))
        self.ek = self.kem.public_key().public_bytes_raw()


def encapsulate(ek: bytes, random: Random) -> tuple[bytes, bytes]:
    """Gives `ss` and `ct`, or raises ValueError. `cryptography` can't do this with randomness that it is given."""
    ss, ct = ML_KEM_768._encaps_internal(ek, random(32))
    return ss, ct


class Traffic:
    """One direction's records under one key."""

    def __init__(self, cipher: int, material: bytes) -> None:
        self.aead = AESGCM(material[:32]) if cipher == AES else ChaCha20Poly1305(material[:32])
        self.mask = int.from_bytes(material[32:], "big")
        self.records = 0

    def next_nonce(self) -> bytes:
        self.records += 1
        return (self.mask ^ (self.records - 1)).to_bytes(12, "big")

    def seal(self, frames: bytes) -> bytes:
        length = u16(len(frames) + TAG)
        return length + self.aead.encrypt(self.next_nonce(), frames, length)

    def open(self, record: bytes) -> bytes:
        try:
            return self.aead.decrypt(self.next_nonce(), record[2:], record[:2])
        except InvalidTag:
            raise Failure("tampered", "a record failed to authenticate") from None


@dataclass(frozen=True)
class Secrets:
    """What one epoch's keys come from."""

    cipher: int
    root: bytes
    binding: bytes

    def traffic(self, client: bool) -> Traffic:
        label = b"hushwire 1 client traffic" if client else b"hushwire 1 server traffic"
        return Traffic(self.cipher, expand(self.root, label, 32 + 12))

    def exporter(self) -> bytes:
        return expand(self.root, b"hushwire 1 exporter", 32)

    def rekeyed(self, transcript: bytes, agreed: bytes, ss: bytes) -> Secrets:
        binding = hashlib.sha256(self.binding + transcript).digest()
        root = extract(expand(self.root, b"hushwire 1 chain", 32), agreed + ss + binding)
        return Secrets(self.cipher, root, binding)
