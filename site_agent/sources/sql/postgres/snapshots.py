"""Snapshots that other transactions can share, and whether a snapshot still fits the tables."""

import threading
import weakref
from collections import deque
from contextlib import suppress

import sqlalchemy as sa

from site_agent.sources.sql.database import SharedSnapshot

KEPT_SECONDS, KEPT_COUNT = 600, 4
"""The latest shared snapshots are kept so long, even if only other processes refer to them."""

# The catalogue's rows are those of the snapshot, and `currtid2` follows each to its latest version.
_REDEFINED = """
    SELECT count(*) FROM pg_locks l
        LEFT JOIN pg_class c ON c.oid = l.relation LEFT JOIN pg_rewrite r ON ev_class = l.relation
    WHERE pid = pg_backend_pid() AND locktype = 'relation' AND l.relation >= 16384 AND (
        c.oid IS NULL OR currtid2('pg_catalog.pg_class', c.ctid) <> c.ctid
        OR currtid2('pg_catalog.pg_rewrite', r.ctid) <> r.ctid)"""


def fits_tables(connection: sa.Connection) -> bool:
    """Whether the relations that a transaction has locked are as they were at its snapshot.

    Names and views always mean what they mean now. After a TRUNCATE, a swap of names or a new
    definition, an older snapshot would show rows that the table has never had, or none.
    """
    return not connection.exec_driver_sql(_REDEFINED).scalar()


def export(connection: sa.Connection) -> str:
    """The name by which other transactions can see what this one does."""
    return str(connection.exec_driver_sql("SELECT pg_export_snapshot()").scalar())


class Keeper:
    """Holds the connections whose snapshots are shared."""

    def __init__(self) -> None:
        self._all: weakref.WeakSet[_Held] = weakref.WeakSet()
        self._recent: deque[threading.Timer] = deque()

    def hold(self, connection: sa.Connection) -> SharedSnapshot:
        """A snapshot, not yet named, that keeps the connection open."""
        snapshot = _Held(connection)
        self._all.add(snapshot)
        timer = threading.Timer(KEPT_SECONDS, [snapshot].clear)
        timer.daemon = True
        timer.start()
        self._recent.append(timer)
        self._forget(keeping=KEPT_COUNT)
        return snapshot

    def close(self) -> None:
        self._forget(keeping=0)
        for snapshot in list(self._all):
            snapshot.release()

    def _forget(self, keeping: int) -> None:
        with suppress(IndexError):  # Another thread may have got there first.
            while len(self._recent) > keeping:
                self._recent.popleft().cancel()


class _Held(SharedSnapshot):
    """A snapshot that ends with its connection, once nothing refers to it."""

    def __init__(self, connection: sa.Connection) -> None:
        super().__init__()
        self.release = weakref.finalize(self, connection.invalidate)
