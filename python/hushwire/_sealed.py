"""Messages that travel with no live connection: boxes, detached channels and envelopes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar, final

from ._keys import (
    Identity,
    Key,
    Trusted,
    identity_handle,
    key_list,
    optional_identity_handle,
    to_public_key,
    trust_handle,
)
from ._native import BoxHandle, EnvelopeHandle, LetterHandle, OpenerHandle, PublicKey, Reply, SealerHandle
from ._types import Bytes, BytesOrText, Wrapper, public


@public
@final
class SecretBox(Wrapper[BoxHandle]):
    """Seals or signs messages under a key that both sides have: 32 random bytes, never a password.

    A `context` is not sent, and must be the same at both ends. A box never prints its key.
    """

    def __init__(self, key: Bytes) -> None:
        self._handle = BoxHandle(key)

    @staticmethod
    def generate_key() -> bytes:
        """A new random key."""
        return BoxHandle.generate_key()

    def seal(self, message: BytesOrText, context: BytesOrText = b"") -> bytes:
        """Encrypts a message, which makes it 40 bytes longer."""
        return self._handle.seal(message, context)

    def open(self, sealed: Bytes, context: BytesOrText = b"") -> bytes:
        """The message that was sealed under this key and context."""
        return self._handle.open(sealed, context)

    def sign(self, message: BytesOrText, context: BytesOrText = b"") -> bytes:
        """A signature for a message that must stay readable."""
        return self._handle.sign(message, context)

    def verify(self, message: BytesOrText, signature: Bytes, context: BytesOrText = b"") -> None:
        """Raises unless `signature` is that of the message under this key and context."""
        self._handle.verify(message, signature, context)


@public
@final
class Sealer(Wrapper[SealerHandle]):
    """Seals messages for the peer's `Opener` with the same label. Threads can share it.

    It outlasts a closed connection, but not the trust in the peer or the team's grant of the label.
    """

    OVERHEAD: ClassVar[int] = SealerHandle.OVERHEAD
    """How many bytes longer every message gets."""

    _made_by = "a connection's sealer(label)"

    def seal(self, message: BytesOrText) -> bytes:
        """Seals the next message."""
        return self._handle.seal(message)


@public
@final
class Opener(Wrapper[OpenerHandle]):
    """Opens each of a `Sealer`'s messages at most once, in any order. Threads can share it."""

    _made_by = "a connection's opener(label)"

    @staticmethod
    def sequence(sealed: Bytes) -> int:
        """A sealed message's sequence number, from 1. It can be relied on once the message has opened."""
        return OpenerHandle.sequence(sealed)

    def open(self, sealed: Bytes) -> bytes:
        """Opens a message. One that fails does no harm to those that follow."""
        return self._handle.open(sealed)

    @property
    def missing(self) -> int:
        """How many messages before the newest one have not been opened."""
        return self._handle.missing()


@public
@final
class Envelope(Wrapper[EnvelopeHandle]):
    """A message that only its recipients can open. Send its `data`, and keep it to open their replies.

    Beside a connection it has no forward secrecy, no post-quantum protection and no replay protection.
    """

    _made_by = "Envelope.seal(message, to)"

    @staticmethod
    def seal(
        message: BytesOrText, to: Key | Iterable[Key], sender: Identity | None = None, context: BytesOrText = b""
    ) -> Envelope:
        """Seals a message to 1 to 256 keys, signed by `sender` if there is one. The `context` is not sent."""
        keys = [to_public_key(key) for key in key_list(to)]
        return Envelope._of(EnvelopeHandle.seal(message, keys, optional_identity_handle(sender, "sender"), context))

    @staticmethod
    def open(data: Bytes, identity: Identity, trust: Trusted, context: BytesOrText = b"") -> Letter:
        """Opens an envelope, if `trust` has the key that signed it. Only `Trust.anyone()` takes an unsigned one."""
        return Letter._of(EnvelopeHandle.open(data, identity_handle(identity), trust_handle(trust), context))

    @property
    def data(self) -> bytes:
        """The bytes to send."""
        return self._handle.data()

    def open_reply(self, data: Bytes) -> Reply:
        """Opens what a recipient made with `Letter.reply`."""
        return self._handle.open_reply(data)


@public
@final
class Letter(Wrapper[LetterHandle]):
    """What was in an `Envelope`."""

    _made_by = "Envelope.open(data, identity, trust)"

    @property
    def message(self) -> bytes:
        """The message."""
        return self._handle.message()

    @property
    def sender(self) -> PublicKey | None:
        """The key that signed it, if any did."""
        return self._handle.sender()

    @property
    def sender_name(self) -> str | None:
        """The name that your trust has for the sender."""
        return self._handle.sender_name()

    def reply(self, message: BytesOrText) -> bytes:
        """Seals an answer that only the `Envelope` that this came in can open."""
        return self._handle.reply(message)

    def __repr__(self) -> str:
        return f"<hushwire.Letter from {self.sender.fingerprint if self.sender else 'anyone'}>"
