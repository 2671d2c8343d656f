"""A team's `sync` on the event loop."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

from .._native import LogEntry
from .._team import Team, sync_keys, team_handle
from .._types import Options, native_options, public
from ._opening import connect_with

if TYPE_CHECKING:
    from typing_extensions import Unpack


@public
async def sync(team: Team, address: str, **options: Unpack[Options]) -> list[LogEntry]:
    """Exchanges the team's commands with the listener at `address`, or with the member of that name.

    Once it completes, both have stored them all. It gives the commands that lose by that, and never reconnects.
    If it is cancelled, what has arrived is kept.
    """
    # The first step and the last may wait for another writer of the file, which must not stop the loop.
    syncing = await asyncio.to_thread(team_handle(team).start_sync)
    identity, trust = sync_keys(syncing)
    connection = await connect_with(address, identity, trust, native_options(options).for_one_link())
    await connection.close()
    return await asyncio.to_thread(syncing.finish)
