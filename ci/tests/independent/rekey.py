"""The offer and the reply of a rekey."""

from __future__ import annotations

from .keys import CT, EK, SHARE, SIGNATURE, Offer, Random, Secrets, Share, encapsulate, sign, verifies
from .wire import Failure, Frame, Reader, entry, require

OFFER, REPLY = b"hushwire 1 rekey offer", b"hushwire 1 rekey reply"


class Rekey:
    """One end's part in the rekey that follows `secrets`. It ends with `result` set."""

    def __init__(self, client: bool, identity: bytes, peer_key: bytes, secrets: Secrets, epoch: int) -> None:
        self.client = client
        self.identity = identity
        self.peer_key = peer_key
        self.secrets = secrets
        self.epoch = epoch
        self.offered: Offer | None = None
        self.result: Secrets | None = None

    def statement(self, label: bytes, by_client: bool, content: bytes) -> bytes:
        return label + (b"\x00" if by_client else b"\x01") + self.secrets.binding + content

    def signed(self, label: bytes, content: bytes) -> bytes:
        return sign(self.identity, self.statement(label, self.client, content))

    def check(self, label: bytes, content: bytes, signature: bytes) -> None:
        statement = self.statement(label, not self.client, content)
        require(verifies(self.peer_key, signature, statement), "a rekey's signature is wrong")

    def offer(self, random: Random) -> bytes:
        self.offered = Offer(random)
        content = self.offered.share.public + self.offered.ek
        return entry(Frame.REKEY_OFFER, self.epoch, content, self.signed(OFFER, content))

    def reply(self, body: Reader, random: Random) -> bytes | None:
        """Gives nothing for a server's offer that crossed the client's."""
        require(body.number() == self.epoch and self.result is None, "a rekey offer is out of turn")
        if self.offered and self.client:
            return None
        self.offered = None
        theirs, ek = body.take(SHARE), body.take(EK)
        self.check(OFFER, theirs + ek, body.take(SIGNATURE))
        share = Share(random)
        try:
            ss, ct = encapsulate(ek, random)
            transcript = theirs + ek + share.public + ct
            self.result = self.secrets.rekeyed(transcript, share.agree(theirs), ss)
        except ValueError:
            raise Failure("protocol", "a rekey offer has a bad key") from None
        return entry(Frame.REKEY_REPLY, self.epoch, share.public, ct, self.signed(REPLY, transcript))

    def finish(self, body: Reader) -> None:
        if body.number() != self.epoch or not self.offered or self.result:
            raise Failure("protocol", "a rekey reply is out of turn")
        theirs, ct = body.take(SHARE), body.take(CT)
        transcript = self.offered.share.public + self.offered.ek + theirs + ct
        self.check(REPLY, transcript, body.take(SIGNATURE))
        try:
            agreed = self.offered.share.agree(theirs)
        except ValueError:
            raise Failure("protocol", "a rekey reply has a bad key") from None
        self.result = self.secrets.rekeyed(transcript, agreed, self.offered.kem.decapsulate(ct))
