"""What a peer sends, and what the end under test must make of it. The vectors are recordings of these."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Callable

from .channel import FIRST_CREDIT
from .handshake import CIPHERS, Hello, Noise
from .keys import AES, CHACHA, EK, ORDER, Offer, public_key
from .rekey import OFFER
from .script import SETTINGS, Script, flipped, message
from .wire import MAGIC, Cause, Ending, Frame, counted, entry, greeting, u16, varint

Play = Callable[[Script], None]
BOTH, CLIENT, SERVER = ("client", "server"), ("client",), ("server",)
PSK = bytes(range(32))
NEUTRAL_POINT = (1).to_bytes(32, "little")


@dataclass(frozen=True)
class Case:
    name: str
    role: str
    play: Play
    error: str | None
    messages: tuple[bytes, ...]
    epoch: int
    ciphers: int
    psk: bytes
    trusting: bool
    frozen: bool


CASES: list[Case] = []


def case(
    roles: tuple[str, ...],
    error: str | None,
    *messages: bytes,
    epoch: int = 0,
    ciphers: int = CHACHA,
    psk: bytes = b"",
    trusting: bool = True,
    frozen: bool = True,
) -> Callable[[Play], Play]:
    def add(play: Play) -> Play:
        for role in roles:
            name = f"{role}: {play.__name__.replace('_', ' ')}"
            CASES.append(Case(name, role, play, error, messages, epoch, ciphers, psk, trusting, frozen))
        return play

    return add


@case(BOTH, None, b"one", b"", b"cut in three")
def messages(peer: Script) -> None:
    peer.establish()
    stream = counted(b"one") + counted(b"") + counted(b"cut in three")
    peer.send(entry(Frame.DATA, 0, stream[:6]), entry(Frame.PING, 1), entry(Frame.DATA, 0, stream[6:9]))
    record = peer.sending.seal(entry(Frame.DATA, 0, stream[9:]))
    peer.end.write(record[:1])
    peer.end.write(record[1:])
    peer.close(3)


def one_message(peer: Script) -> None:
    peer.establish()
    peer.send(message(b"sealed"))
    peer.close(1)


@case(BOTH, None, b"sealed", ciphers=CHACHA | AES)
def aes(peer: Script) -> None:
    one_message(peer)


@case(BOTH, None, b"sealed", psk=PSK)
def with_a_psk(peer: Script) -> None:
    one_message(peer)


@case(BOTH, None, b"before", b"after", epoch=1)
def rekey(peer: Script) -> None:
    peer.establish()
    peer.send(message(b"before"))
    peer.rekey()
    peer.send(message(b"after"))
    peer.close(2)


@case(BOTH, None, b"still here")
def unknown_entries_optional_frames_and_trailing_bytes(peer: Script) -> None:
    settings = entry(64, b"early") + entry(Frame.SETTINGS, entry(77, b"new"), entry(1, 1 << 20, b"more"))
    peer.greet(entry(300, b"new"))
    peer.prove(peer.proof() + b"more", settings)
    peer.accept(settings)
    peer.send(entry(2**64 - 1), entry(Frame.PING, 1, b"more"), message(b"still here"))
    peer.send(entry(Frame.CLOSE, Ending().encode(), 0, b"more"), entry(Frame.FINISH, 0, 1, 1, b"more"))


@case(CLIENT, "closed_by_peer", b"last")
def close_with_a_code(peer: Script) -> None:
    peer.establish()
    peer.send(message(b"last"))
    peer.close(1, 7, "enough")


@case(BOTH, "untrusted_peer", trusting=False)
def untrusted_key(peer: Script) -> None:
    peer.greet()
    peer.prove(peer.proof())


@case(CLIENT, "refused")
def refusal(peer: Script) -> None:
    peer.greet()
    peer.prove(peer.proof())
    peer.wait_for(Frame.PROOF)
    peer.send(entry(Frame.CLOSE, Ending(Cause.UNTRUSTED).encode()))


@case(BOTH, "handshake_failed", psk=PSK)
def wrong_psk(peer: Script) -> None:
    if peer.options.client:
        peer.end.write(greeting(Hello(peer.options.random, CHACHA).message))
        peer.end.write(bytes(2))
    else:
        peer.end.write(peer.reply(psk=flipped(PSK, 0)))


@case(SERVER, "handshake_failed")
def flipped_bit_in_the_hello(peer: Script) -> None:
    peer.end.write(greeting(flipped(Hello(peer.options.random, CHACHA).message, 100)))


@case(CLIENT, "handshake_failed")
def flipped_bit_in_ct(peer: Script) -> None:
    peer.end.write(flipped(peer.reply(), 100))


@case(CLIENT, "handshake_failed")
def flipped_bit_in_the_first_record(peer: Script) -> None:
    peer.greet()
    peer.end.write(flipped(peer.sending.seal(entry(Frame.PROOF, peer.proof())), 5))


@case(SERVER, "tampered", b"good")
def flipped_bit_in_a_later_record(peer: Script) -> None:
    peer.establish()
    peer.send(message(b"good"))
    peer.end.write(flipped(peer.sending.seal(message(b"bad")), 5))


@case(CLIENT, "tampered", b"once")
def replayed_record(peer: Script) -> None:
    peer.establish()
    record = peer.sending.seal(message(b"once"))
    peer.end.write(record)
    peer.end.write(record)


@case(SERVER, "handshake_failed")
def all_zero_share(peer: Script) -> None:
    offer = Offer(peer.options.random)
    noise = Noise(True, offer.share)
    noise.state.noise_protocol.handshake_state.e.public_bytes = bytes(32)
    peer.end.write(greeting(noise.write(offer.ek + entry(CIPHERS, CHACHA))))


@case(SERVER, "handshake_failed")
def ek_beyond_the_modulus(peer: Script) -> None:
    offer = Offer(peer.options.random)
    peer.end.write(greeting(Noise(True, offer.share).write(b"\xff\xff" + offer.ek[2:EK] + entry(CIPHERS, CHACHA))))


@case(CLIENT, "handshake_failed")
def weak_key(peer: Script) -> None:
    """The base point as R, with S = 1, signs anything for this key."""
    peer.greet()
    peer.prove(NEUTRAL_POINT + b"\x58" + b"\x66" * 31 + (1).to_bytes(32, "little"))


@case(SERVER, "handshake_failed")
def bad_signature(peer: Script) -> None:
    peer.greet()
    peer.prove(flipped(peer.proof(), 70))


@case(SERVER, "handshake_failed")
def unreduced_signature(peer: Script) -> None:
    peer.greet()
    proof = peer.proof()
    peer.prove(proof[:64] + (int.from_bytes(proof[64:], "little") + ORDER).to_bytes(32, "little"))


@case(CLIENT, "handshake_failed")
def signature_with_r_of_small_order(peer: Script) -> None:
    """RFC 8032's equation holds for it, with a nonce of 0."""
    peer.greet()
    key = public_key(peer.options.identity)
    scalar = int.from_bytes(hashlib.sha512(peer.options.identity).digest()[:32], "little") & (2**254 - 8) | 2**254
    challenge = int.from_bytes(hashlib.sha512(NEUTRAL_POINT + key + peer.statement(key)).digest(), "little")
    peer.prove(key + NEUTRAL_POINT + (scalar * challenge % ORDER).to_bytes(32, "little"))


@case(SERVER, "protocol", frozen=False)
def data_before_the_proof(peer: Script) -> None:
    peer.greet()
    peer.send(SETTINGS, message(b"early"))


@case(SERVER, "protocol")
def unknown_required_frame(peer: Script) -> None:
    peer.establish()
    peer.send(entry(63))


@case(CLIENT, "protocol", frozen=False)
def message_beyond_max_message(peer: Script) -> None:
    peer.establish()
    peer.send(entry(Frame.DATA, 0, varint(1 << 50)))


@case(BOTH, "protocol", frozen=False)
def data_beyond_the_credit(peer: Script) -> None:
    """Nobody reads this channel, so its credit stays where it starts. A recording would be as large as all the rest."""
    peer.establish()
    channel = 1 if peer.options.client else 2
    quarter = message(bytes(FIRST_CREDIT // 4 - 2), channel)
    records = [entry(Frame.OPEN, channel, 0, 0, counted(b"")), *[quarter] * 4, message(b"", channel)]
    peer.end.write(b"".join(map(peer.sending.seal, records)))


@case(CLIENT, "protocol")
def rekey_offer_with_a_bad_signature(peer: Script) -> None:
    peer.establish()
    peer.send(flipped(peer.next_rekey().offer(peer.options.random), -10))


@case(SERVER, "protocol")
def rekey_offer_with_an_all_zero_share(peer: Script) -> None:
    peer.establish()
    content = bytes(32) + Offer(peer.options.random).ek
    peer.send(entry(Frame.REKEY_OFFER, 1, content, peer.next_rekey().signed(OFFER, content)))


@case(SERVER, "truncated", b"whole")
def cut_inside_a_record(peer: Script) -> None:
    peer.establish()
    peer.send(message(b"whole"))
    peer.end.write(peer.sending.seal(message(b"lost"))[:-1])


@case(CLIENT, "truncated", b"whole")
def cut_between_close_and_finish(peer: Script) -> None:
    peer.establish()
    peer.send(message(b"whole"), entry(Frame.CLOSE, Ending().encode()))


@case(SERVER, "truncated")
def cut_inside_the_greeting(peer: Script) -> None:
    peer.end.write(greeting(Hello(peer.options.random, CHACHA).message)[:40])


@case(SERVER, "handshake_failed")
def greeting_too_long(peer: Script) -> None:
    peer.end.write(greeting(bytes(4097))[:7])


@case(BOTH, "wrong_version")
def other_version(peer: Script) -> None:
    peer.end.write(MAGIC + b"\x02" + (u16(3) + b"new" if peer.options.client else u16(0)))


@case(BOTH, "not_hushwire")
def tls(peer: Script) -> None:
    """The start of a ClientHello, or a TLS server's alert."""
    peer.end.write(bytes.fromhex("1603010200010001fc0303" if peer.options.client else "15030300020246"))
