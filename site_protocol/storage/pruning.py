"""Forgetting runs in a way that gives their space back and keeps no other run waiting for long."""

import time
from collections.abc import Callable, Sequence

import sqlalchemy as sa

from site_protocol.service.state_db import StateDatabase
from site_protocol.storage.blobs import release

SECONDS_AT_A_TIME = 0.01
"""How long one transaction goes on deleting. Its commit then moves pages into the gaps."""


def forget_runs(
    database: StateDatabase, runs: Sequence[str], delete: Callable[[sa.Connection, str], object]
) -> int:
    """Delete each run's rows with `delete`, and its bodies with them. Returns the runs' number.

    All that a transaction deletes or moves passes through the write-ahead log. So each is short,
    and the log is emptied after it.
    """
    waiting = list(reversed(runs))
    while waiting:
        with database.transaction(synced=False) as db:
            end = time.monotonic() + SECONDS_AT_A_TIME
            while waiting:
                delete(db, run := waiting.pop())
                release(db, run)
                if time.monotonic() > end:
                    break
        database.shrink()
    return len(runs)
