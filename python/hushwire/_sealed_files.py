"""Data on a disk: sealed files and signed logs."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, final

from ._keys import Identity, Key, Trusted, identity_handle, key_list, trust_handle
from ._native import FileJobHandle, LogHandle, PublicKey, ReaderHandle, Record
from ._types import BytesOrText, Path, Wrapper, public

if TYPE_CHECKING:
    from typing_extensions import Self


@public
def seal_file(
    source: Path, target: Path, to: Key | Iterable[Key], armor: bool = False, split: int | None = None
) -> None:
    """Seals `source` into `target` in the age format, for up to 100 public keys or recipients of age's.

    `armor` writes text. `split` writes `TARGET.001` and so on, each of at most that many bytes. A failure or Ctrl-C
    leaves no new file, and `target` as it was.
    """
    sealing(source, target, to, armor, split).run()


@public
def unseal_file(source: Path, target: Path, key: Identity | str) -> None:
    """Opens `source` with an identity, or the text of age's private keys. `target` appears once all is authentic.

    For a file in parts, `source` is any of them or the name that they share.
    """
    unsealing(source, target, key).run()


def sealing(source: Path, target: Path, to: Key | Iterable[Key], armor: bool, split: int | None) -> FileJobHandle:
    recipients = [str(key) for key in key_list(to)]
    return FileJobHandle.seal(os.fsdecode(source), os.fsdecode(target), recipients, armor, split)


def unsealing(source: Path, target: Path, key: Identity | str) -> FileJobHandle:
    if isinstance(key, str):
        return FileJobHandle.unseal_with_text(os.fsdecode(source), os.fsdecode(target), key)
    return FileJobHandle.unseal(os.fsdecode(source), os.fsdecode(target), identity_handle(key, "key"))


@public
@final
class SignedLog(Wrapper[LogHandle]):
    """Appends records that a third party can check. A log has one writer at a time, which threads can share."""

    _made_by = "SignedLog.open(path, identity)"

    @staticmethod
    def open(path: Path, identity: Identity) -> SignedLog:
        """Opens a log, or starts one. What a crash left of a last write is moved to `PATH.torn`."""
        return SignedLog._of(LogHandle.open(os.fsdecode(path), identity_handle(identity)))

    def append(self, message: BytesOrText) -> str:
        """Signs a record of at most 1 MiB, and returns once it is on the disk. Gives its hash."""
        return self._handle.append(message)

    @property
    def count(self) -> int:
        """How many records the log has."""
        return self._handle.count()

    @property
    def last_hash(self) -> str:
        """The hash of the last record. Kept somewhere else, it shows later that the log was not cut off before here."""
        return self._handle.last_hash()

    def close(self) -> None:
        """Lets another writer have the log."""
        self._handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


@public
@final
class LogReader(Wrapper[ReaderHandle]):
    """A log's records, each given only once it and all before it have been checked.

    It lets go of its file at the end of the log, at an error in it, and at the end of a `with` block.
    """

    _made_by = "LogReader.open(path, trust)"

    @staticmethod
    def open(path: Path, trust: Trusted, known_hash: str | None = None) -> LogReader:
        """Opens a log, if `trust` has the key that signs it.

        With a `known_hash` from `SignedLog.last_hash`, reading raises unless the log reaches that record. Without one,
        nothing shows that its end was cut off.
        """
        return LogReader._of(ReaderHandle.open(os.fsdecode(path), trust_handle(trust), known_hash))

    @property
    def signer(self) -> PublicKey:
        """The key that signs the log."""
        return self._handle.signer()

    @property
    def signer_name(self) -> str | None:
        """The name that your trust has for the signer."""
        return self._handle.signer_name()

    def verify(self) -> int:
        """Checks the rest of the log, and gives how many records it has in all."""
        while not self._handle.skim():
            pass
        return self.count

    @property
    def count(self) -> int:
        """How many records have been checked so far."""
        return self._handle.tip()[0]

    @property
    def last_hash(self) -> str:
        """The hash of the last record that has been checked."""
        return self._handle.tip()[1]

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Record:
        if (record := self._handle.read()) is None:
            raise StopIteration
        return record

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._handle.close()

    def __repr__(self) -> str:
        return f"<hushwire.LogReader of {self.signer.fingerprint}>"
