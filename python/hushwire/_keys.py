"""Who you are, and whom you talk to."""

from __future__ import annotations

import builtins
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Union, final

from ._native import IdentityHandle, PublicKey, TeamHandle, TrustHandle
from ._types import Bytes, BytesOrText, Path, Wrapper, public

Key = Union[PublicKey, str]


@public
@final
class Identity(Wrapper[IdentityHandle]):
    """An Ed25519 private key. It never prints its secret."""

    _made_by = "Identity.load_or_create(path), Identity.load(path) or Identity.generate()"

    @staticmethod
    def generate() -> Identity:
        """Makes a new, random identity."""
        return Identity._of(IdentityHandle.generate())

    @staticmethod
    def from_seed(seed: Bytes) -> Identity:
        """The identity that 32 secret, random bytes stand for."""
        return Identity._of(IdentityHandle.from_seed(seed))

    @staticmethod
    def load(path: Path, passphrase: BytesOrText | None = None) -> Identity:
        """Reads an OpenSSH private key file."""
        return Identity._of(IdentityHandle.load(os.fsdecode(path), passphrase))

    @staticmethod
    def parse(text: BytesOrText, passphrase: BytesOrText | None = None) -> Identity:
        """Reads the text of an OpenSSH private key."""
        return Identity._of(IdentityHandle.parse(text, passphrase))

    @staticmethod
    def load_or_create(path: Path) -> Identity:
        """Reads the key at `path`, or makes and saves one if there is no file. Processes that race get the same key."""
        return Identity._of(IdentityHandle.load_or_create(os.fsdecode(path)))

    def save(self, path: Path) -> None:
        """Writes the private key to `path` and the public key to `path` + `.pub`. It never overwrites either."""
        self._handle.save(os.fsdecode(path))

    def export_seed(self) -> bytes:
        """The 32 secret bytes that `from_seed` restores this identity from."""
        return self._handle.export_seed()

    @property
    def public_key(self) -> PublicKey:
        """The half that you give to peers."""
        return self._handle.public_key()

    def __repr__(self) -> str:
        return f"<hushwire.Identity {self.public_key.fingerprint}>"


@public
@dataclass(frozen=True)
class TrustedKey:
    """One entry of a `Trust`."""

    key: PublicKey
    name: str | None
    """The peer's name or, with trust on first use, the hosts that the key is remembered for."""


class TeamBase(Wrapper[TeamHandle]):
    """A `Team`, as far as trust needs to know it. `Team` itself is built on this module."""


@public
@final
class Trust(Wrapper[TrustHandle]):
    """The keys that you accept. Every change is live: a key that is removed loses its connections."""

    _notices: builtins.list[str]
    _made_by = "Trust.keys(keys), Trust.file(path), Trust.first_use(path) or Trust.team(path)"

    @staticmethod
    def keys(keys: Key | Iterable[Key]) -> Trust:
        """Trusts exactly these keys. In text, a comment after the key is the peer's name."""
        return _trust(TrustHandle.keys([str(key) for key in key_list(keys)]))

    @staticmethod
    def file(path: Path) -> Trust:
        """Trusts the keys in a file in the format of `authorized_keys`, and follows it as it changes."""
        return _trust(TrustHandle.file(os.fsdecode(path)))

    @staticmethod
    def first_use(path: Path | None = None) -> Trust:
        """Trusts the first key seen at each address. It is remembered in a `known_hosts` file, or else in memory."""
        return _trust(TrustHandle.first_use_in_memory() if path is None else TrustHandle.first_use(os.fsdecode(path)))

    @staticmethod
    def team(team: Path | TeamBase) -> Trust:
        """Trusts the devices on a team, given as a `Team` or its file, and holds each to the labels that it has."""
        handle = team._handle if isinstance(team, TeamBase) else TeamHandle.open(os.fsdecode(team), None)
        return to_trust(handle.trust())

    @staticmethod
    def anyone() -> Trust:
        """Trusts every key that has not been removed. The link is encrypted, but anyone may be at the other end."""
        return _trust(TrustHandle.anyone())

    def add(self, key: Key, name: str | None = None) -> None:
        """Trusts `key`, and writes that to the file if there is one. With first use, `name` is an address."""
        self._handle.add(to_public_key(key), name)

    def remove(self, key: Key) -> bool:
        """Stops trusting `key`, in the file too if there is one. Gives whether it was trusted."""
        return self._handle.remove(to_public_key(key))

    def list(self) -> builtins.list[TrustedKey]:
        """The keys that are trusted now."""
        return [TrustedKey(*entry) for entry in self._handle.entries()]

    def notices(self) -> builtins.list[str]:
        """Takes the notices about skipped lines of the file, or a team's lost commands. Each is given once."""
        first, self._notices = self._notices, []
        return first + self._handle.notices()


Trusted = Union[Trust, TeamBase, Key, Iterable[Key]]


def identity_handle(identity: Identity, name: str = "identity") -> IdentityHandle:
    if not isinstance(identity, Identity):
        raise TypeError(f"{name} must be an Identity, such as Identity.load(path), not {type(identity).__name__}")
    return identity._handle


def optional_identity_handle(identity: Identity | None, name: str = "identity") -> IdentityHandle | None:
    return None if identity is None else identity_handle(identity, name)


def trust_handle(trust: Trusted) -> TrustHandle:
    if isinstance(trust, Trust):
        return trust._handle
    if isinstance(trust, TeamBase):
        return trust._handle.trust()
    if trust is None or isinstance(trust, os.PathLike):
        raise TypeError(f"trust must be a Trust, such as Trust.file(path), or public keys, not {type(trust).__name__}")
    return Trust.keys(trust)._handle


def to_trust(handle: TrustHandle) -> Trust:
    """It takes no notices, since the trusts of one team share theirs."""
    trust = Trust._of(handle)
    trust._notices = []
    return trust


def _trust(handle: TrustHandle) -> Trust:
    trust = to_trust(handle)
    trust._notices = handle.notices()
    for notice in trust._notices:
        warnings.warn(notice, RuntimeWarning, stacklevel=3)
    return trust


def _check_key(key: object) -> Key:
    if isinstance(key, Identity):
        raise TypeError("an Identity is a private key, where a public one belongs; give its public_key")
    if not isinstance(key, (PublicKey, str)):
        raise TypeError(f"a key must be a PublicKey or its text, not {type(key).__name__}")
    return key


def key_list(keys: Key | Iterable[Key]) -> list[Key]:
    listed = keys if isinstance(keys, Iterable) and not isinstance(keys, (str, bytes)) else [keys]
    return [_check_key(key) for key in listed]


def to_public_key(key: Key) -> PublicKey:
    return key if isinstance(key, PublicKey) else PublicKey.parse(str(_check_key(key)))
