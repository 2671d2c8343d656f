"""One ordered link, without the I/O: greetings, records, identity proofs and key changes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from .handshake import Hello, answer
from .keys import CHACHA, SIGNATURE, Random, Secrets, Traffic, public_key, sign, verifies
from .rekey import Rekey
from .wire import (
    FIRST_OPTIONAL,
    MAGIC,
    VERSION,
    Cause,
    Ending,
    Failure,
    Frame,
    Reader,
    entries,
    entry,
    greeting,
    require,
)

HANDSHAKE_LIMIT = 4096
CAUSES = {"untrusted_peer": Cause.UNTRUSTED, "tampered": Cause.TAMPERED, "protocol": Cause.PROTOCOL}
KINDS = {Cause.UNTRUSTED: "refused", Cause.TAMPERED: "tampered", Cause.PROTOCOL: "protocol"}


@dataclass(frozen=True)
class Options:
    client: bool
    identity: bytes
    peer_key: bytes
    random: Random
    psk: bytes = b""
    ciphers: int = CHACHA


def proof_statement(by_client: bool, h: bytes, server_key: bytes, client_key: bytes) -> bytes:
    if by_client:
        return b"hushwire 1 client proof" + h + server_key + client_key
    return b"hushwire 1 server proof" + h + server_key


class Link:
    secrets: Secrets
    receiving: Traffic
    rekeying: Rekey
    h: bytes
    exporter: bytes

    def __init__(self, options: Options, settings: bytes) -> None:
        self.options = options
        self.settings = entry(Frame.SETTINGS, settings)
        self.input = bytearray()
        self.output = bytearray()
        self.sending: Traffic | None = None
        self.epoch = 0
        self.peer_ending: Ending | None = None
        self.awaited = [Frame.PROOF, Frame.SETTINGS, Frame.ACCEPT] if options.client else [Frame.SETTINGS, Frame.PROOF]
        if options.client:
            self.hello = Hello(options.random, options.ciphers)
            self.output += greeting(self.hello.message)

    @property
    def established(self) -> bool:
        return not self.awaited

    def send(self, frames: bytes) -> None:
        """Sends one record."""
        assert self.sending
        self.output += self.sending.seal(frames)

    def rekey(self) -> None:
        if not self.rekeying.offered and not self.rekeying.result:
            self.send(self.rekeying.offer(self.options.random))

    def give_up(self, failure: Failure) -> None:
        """Tells the peer why, unless it was the peer that gave up."""
        if self.peer_ending:
            return
        if self.sending:
            self.send(entry(Frame.CLOSE, Ending(CAUSES.get(failure.kind, Cause.TAMPERED)).encode()))
        elif self.options.client and failure.kind == "handshake_failed":
            self.output += bytes(2)
        elif not self.options.client and failure.kind == "wrong_version":
            self.output += greeting(b"")

    def receive(self, data: bytes) -> Iterator[tuple[Frame, Reader]]:
        """Gives the frames that are the connection's business. Both roles get an ACCEPT once the link is usable."""
        self.input += data
        if not self.sending:
            self.read_greeting()
        while self.sending and (frames := self.read_record()) is not None:
            listed = list(entries(frames))
            for position, (number, body) in enumerate(listed, 1):
                if number >= FIRST_OPTIONAL:
                    continue
                require(number <= max(Frame), f"frame type {number} is unknown")
                require(number != Frame.REKEY_DONE or position == len(listed), "a frame follows REKEY_DONE")
                yield from self.read_frame(Frame(number), body)

    def take(self, header: int) -> bytes | None:
        """Removes a whole greeting or record, whose header ends in its length."""
        if len(self.input) < header:
            return None
        length = int.from_bytes(self.input[header - 2 : header], "big")
        if not self.established:
            fits = 0 < length <= (HANDSHAKE_LIMIT - 2 if self.sending else HANDSHAKE_LIMIT)
            require(fits, f"a length of {length} in the handshake", "handshake_failed")
        if len(self.input) < header + length:
            return None
        whole = bytes(self.input[: header + length])
        del self.input[: header + length]
        return whole

    def read_greeting(self) -> None:
        require(MAGIC.startswith(self.input[:4]), "no greeting", "not_hushwire")
        require(VERSION.startswith(self.input[4:5]), "another version", "wrong_version")
        if (whole := self.take(7)) is None:
            return
        options = self.options
        if options.client:
            self.secrets = self.hello.finish(whole[7:], options.psk)
        else:
            reply, self.secrets = answer(whole[7:], options.random, options.ciphers, options.psk)
            self.output += greeting(reply)
        self.h, self.exporter = self.secrets.binding, self.secrets.exporter()
        self.sending = self.secrets.traffic(options.client)
        self.begin_epoch()
        if not options.client:
            self.send(self.proof())

    def read_record(self) -> bytes | None:
        if (record := self.take(2)) is None:
            return None
        try:
            return self.receiving.open(record)
        except Failure as failure:
            raise failure if self.established else Failure("handshake_failed", str(failure)) from None

    def read_frame(self, frame: Frame, body: Reader) -> Iterator[tuple[Frame, Reader]]:
        if frame == Frame.CLOSE:
            ending = Ending.read(Reader(body.data))
            if ending.cause != Cause.APPLICATION or not self.established:
                self.peer_ending = ending
                raise Failure(KINDS.get(ending.cause, "closed_by_peer"), f"the peer sent {ending}")
            yield frame, body
        elif self.awaited:
            require(frame == self.awaited[0], f"{frame.name} in place of {self.awaited[0].name}")
            if frame == Frame.PROOF:
                self.read_proof(body)
            elif frame == Frame.SETTINGS:
                yield frame, body
            del self.awaited[0]
            if self.established:
                yield Frame.ACCEPT, body
        elif frame in (Frame.REKEY_OFFER, Frame.REKEY_REPLY, Frame.REKEY_DONE):
            self.read_rekey(frame, body)
        else:
            require(frame not in (Frame.PROOF, Frame.SETTINGS, Frame.ACCEPT), f"{frame.name} after the handshake")
            yield frame, body

    def statement(self, by_client: bool, peer_key: bytes) -> bytes:
        own_key = public_key(self.options.identity)
        server_key, client_key = (peer_key, own_key) if self.options.client else (own_key, peer_key)
        return proof_statement(by_client, self.h, server_key, client_key)

    def proof(self) -> bytes:
        signature = sign(self.options.identity, self.statement(self.options.client, self.options.peer_key))
        return entry(Frame.PROOF, public_key(self.options.identity), signature)

    def read_proof(self, body: Reader) -> None:
        key, signature = body.take(32), body.take(SIGNATURE)
        proven = verifies(key, signature, self.statement(not self.options.client, key))
        require(proven, "the proof is wrong", "handshake_failed")
        require(key == self.options.peer_key, "the key is not trusted", "untrusted_peer")
        self.send(self.settings + (self.proof() if self.options.client else entry(Frame.ACCEPT)))

    def begin_epoch(self) -> None:
        options = self.options
        self.receiving = self.secrets.traffic(not options.client)
        self.rekeying = Rekey(options.client, options.identity, options.peer_key, self.secrets, self.epoch + 1)

    def read_rekey(self, frame: Frame, body: Reader) -> None:
        if frame == Frame.REKEY_OFFER:
            if reply := self.rekeying.reply(body, self.options.random):
                self.send(reply)
            return
        if frame == Frame.REKEY_REPLY:
            self.rekeying.finish(body)
        if not self.rekeying.result:
            raise Failure("protocol", "REKEY_DONE is out of turn")
        if frame == Frame.REKEY_REPLY or not self.rekeying.offered:
            self.send(entry(Frame.REKEY_DONE))
            self.sending = self.rekeying.result.traffic(self.options.client)
        if frame == Frame.REKEY_DONE:
            self.secrets = self.rekeying.result
            self.epoch += 1
            self.begin_epoch()
