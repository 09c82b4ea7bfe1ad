"""Forgetting runs in a way that gives their space back and keeps no other run waiting for long."""

import time
from collections.abc import Callable, Iterable
from itertools import chain

import sqlalchemy as sa

from site_protocol.service.state_db import StateDatabase
from site_protocol.storage.blobs import release

SECONDS_AT_A_TIME = 0.01
"""How long one transaction goes on deleting. Its commit then moves pages into the gaps."""
SECONDS_BETWEEN = 0.01
"""The pause after each transaction, in which the runs under way can write."""


def forget_runs(
    database: StateDatabase,
    runs: Iterable[str],
    delete: Callable[[sa.Connection, str], object],
    log_allowance: int = 0,
) -> int:
    """Delete each run's rows with `delete`, and its bodies with them. Returns the runs' number.

    All that a transaction deletes or moves passes through the write-ahead log. So each is short,
    and after it the log is emptied if it has more bytes than the allowance.
    """
    count, waiting = 0, iter(runs)
    for first in waiting:
        if count:
            time.sleep(SECONDS_BETWEEN)
        with database.transaction(synced=False) as db:
            end = time.monotonic() + SECONDS_AT_A_TIME
            for run in chain([first], waiting):
                delete(db, run)
                release(db, run)
                count += 1
                if time.monotonic() > end:
                    break
        database.shrink(log_allowance)
    return count
