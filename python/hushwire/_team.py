"""Who may say what to whom, with no server."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, final

from ._blocking import connect_with
from ._keys import (
    Identity,
    Key,
    TeamBase,
    Trust,
    identity_handle,
    optional_identity_handle,
    to_public_key,
    to_trust,
)
from ._kinds import Access, Role
from ._native import LogEntry, Member, SyncHandle, TeamHandle
from ._types import Options, Path, native_options, public

if TYPE_CHECKING:
    from typing_extensions import Unpack


@public
@final
class Team(TeamBase):
    """A team's signed history, kept in a file that is followed as it changes. Threads can share it.

    A command is signed by the team's author, and is in the file when the call returns. One that the author's role
    doesn't allow raises `denied`.
    """

    _made_by = "Team.create(path, author) or Team.open(path)"

    @staticmethod
    def create(path: Path, author: Identity, name: str = "owner") -> Team:
        """Starts a team in a new file. Its only owner is `author`, under `name`."""
        return Team._of(TeamHandle.create(os.fsdecode(path), identity_handle(author, "author"), name))

    @staticmethod
    def open(path: Path, author: Identity | None = None) -> Team:
        """Reads a team's file and verifies it. Commands and `sync` need an author."""
        return Team._of(TeamHandle.open(os.fsdecode(path), optional_identity_handle(author, "author")))

    def add(self, name: str, key: Key) -> None:
        """Adds a key as a member, under a name that nobody has."""
        self._handle.add(name, to_public_key(key))

    def remove(self, name: str) -> None:
        """Removes a member, with its labels and its address."""
        self._handle.remove(name)

    def promote(self, name: str, role: Role) -> None:
        """Raises a device's rank. It carries no more data, so its labels and its address go."""
        self._handle.promote(name, role)

    def demote(self, name: str, last_owner: bool = False) -> None:
        """Makes a device a member again. It takes `last_owner` to leave the team with no owner for ever."""
        self._handle.demote(name, last_owner)

    def define(self, label: str) -> None:
        """Defines a new label. That of main channels and datagrams is `main`."""
        self._handle.define(label)

    def undefine(self, label: str) -> None:
        """Does away with a label and every grant of it."""
        self._handle.undefine(label)

    def grant(self, name: str, label: str, access: Access) -> None:
        """Gives a member this access to a label, in place of any that it had."""
        self._handle.grant(name, label, access)

    def revoke(self, name: str, label: str) -> None:
        """Takes a label from a member."""
        self._handle.revoke(name, label)

    def set_address(self, name: str, address: str | None) -> None:
        """Sets the address at which a member is dialled by name, or unsets it."""
        self._handle.set_address(name, address)

    def end(self) -> None:
        """Ends the team for good, and with it every connection."""
        self._handle.end()

    def merge(self, path: Path) -> list[LogEntry]:
        """Takes in the commands of another copy, which stays as it is. Gives the commands that lose by that."""
        return self._handle.merge(os.fsdecode(path))

    def sync(self, address: str, **options: Unpack[Options]) -> list[LogEntry]:
        """Exchanges commands with the listener at `address`, or with the member of that name.

        Once it returns, both have stored them all. It gives the commands that lose by that, and never reconnects.
        In asyncio, use `hushwire.aio.sync`.
        """
        syncing = self._handle.start_sync()
        identity, trust = sync_keys(syncing)
        connect_with(address, identity, trust, native_options(options).for_one_link()).close()
        return syncing.finish()

    def members(self) -> list[Member]:
        """Every device, whatever its role, in order of name."""
        return self._handle.members()

    def labels(self) -> list[str]:
        """The labels that are defined, in order."""
        return self._handle.labels()

    def log(self) -> list[LogEntry]:
        """Every command, in the same order on every device."""
        return self._handle.log()

    @property
    def has_ended(self) -> bool:
        """Whether an owner has ended the team."""
        return self._handle.has_ended()


def team_handle(team: Team) -> TeamHandle:
    if not isinstance(team, Team):
        raise TypeError(f"team must be a Team, such as Team.open(path, author), not {type(team).__name__}")
    return team._handle


def sync_keys(syncing: SyncHandle) -> tuple[Identity, Trust]:
    """What a `sync` connects with."""
    return Identity._of(syncing.identity()), to_trust(syncing.trust())
