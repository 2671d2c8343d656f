"""The hello and the reply."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from cryptography.exceptions import InvalidTag
from noise.backends.default.keypairs import KeyPair25519  # type: ignore[import-untyped]
from noise.connection import NoiseConnection  # type: ignore[import-untyped]

from .keys import AES, CHACHA, CT, EK, Offer, Random, Secrets, Share, encapsulate, expand, extract
from .wire import MAGIC, VERSION, Failure, entries, entry, require

CIPHERS = 1
ORDERED_LINK = b"\x00"


@contextmanager
def agreeing() -> Iterator[None]:
    try:
        yield
    except (InvalidTag, ValueError) as error:
        raise Failure("handshake_failed", repr(error)) from None


class Noise:
    def __init__(self, client: bool, share: Share) -> None:
        self.client = client
        self.state = NoiseConnection.from_name(b"Noise_NNpsk2_25519_ChaChaPoly_SHA256")
        (self.state.set_as_initiator if client else self.state.set_as_responder)()
        self.state.set_prologue(MAGIC + VERSION + ORDERED_LINK)
        # The library wants a psk at the start, but doesn't use it before `set_psk` has replaced it.
        self.state.set_psks(bytes(32))
        self.state.start_handshake()
        ephemeral = KeyPair25519.from_private_bytes(share.secret.private_bytes_raw())
        self.state.noise_protocol.handshake_state.e = ephemeral

    def set_psk(self, ct: bytes, ss: bytes, user_key: bytes) -> None:
        self.state.set_psks(expand(extract(ct, ss + user_key), b"hushwire 1 psk", 32))

    def write(self, payload: bytes) -> bytes:
        return bytes(self.state.write_message(payload))

    def read(self, message: bytes) -> bytes:
        return bytes(self.state.read_message(message))

    def secrets(self, cipher: int, ss: bytes) -> Secrets:
        protocol = self.state.noise_protocol
        sending, receiving = protocol.cipher_state_encrypt.k, protocol.cipher_state_decrypt.k
        split = sending + receiving if self.client else receiving + sending
        return Secrets(cipher, extract(protocol.handshake_hash, split + ss), protocol.handshake_hash)


def cipher_bits(listed: bytes) -> int:
    found = dict(entries(listed))
    require(CIPHERS in found, "no cipher is named", "handshake_failed")
    return found[CIPHERS].number()


class Hello:
    """The client's half. `extra` is more entries for the offers."""

    def __init__(self, random: Random, ciphers: int, extra: bytes = b"") -> None:
        self.ciphers = ciphers
        self.offer = Offer(random)
        self.noise = Noise(True, self.offer.share)
        self.message = self.noise.write(self.offer.ek + entry(CIPHERS, ciphers) + extra)

    def finish(self, reply: bytes, user_key: bytes) -> Secrets:
        with agreeing():
            ss = self.offer.kem.decapsulate(reply[:CT])
            self.noise.set_psk(reply[:CT], ss, user_key)
            cipher = cipher_bits(self.noise.read(reply[CT:]))
        require(cipher in (CHACHA, AES) and cipher & self.ciphers != 0, "no such offer", "handshake_failed")
        return self.noise.secrets(cipher, ss)


def answer(hello: bytes, random: Random, ciphers: int, user_key: bytes, extra: bytes = b"") -> tuple[bytes, Secrets]:
    """The server's half. `extra` is more entries for the choices."""
    with agreeing():
        noise = Noise(False, Share(random))
        payload = noise.read(hello)
        ss, ct = encapsulate(payload[:EK], random)
        cipher = AES if cipher_bits(payload[EK:]) & ciphers & AES else CHACHA
        noise.set_psk(ct, ss, user_key)
        return ct + noise.write(entry(CIPHERS, cipher) + extra), noise.secrets(cipher, ss)
