"""Snapshots that other transactions can share, and whether a snapshot still fits the tables."""

import sqlalchemy as sa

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
