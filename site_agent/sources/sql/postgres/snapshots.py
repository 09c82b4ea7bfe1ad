"""Snapshots that other transactions can share, and whether a snapshot still fits the tables.

A snapshot fixes the rows of tables, but not what names, columns, views and partitions mean:
PostgreSQL always plans with the latest catalogue. An owner's transaction that changes both rows
and definitions would so be seen by half. Locks cannot come first, since the statement that finds
a query's tables also takes the snapshot. So a read checks afterwards that no definition that it
depends on has changed since its snapshot, and otherwise starts again.

A definition that is only added, such as a further policy, has no row in the snapshot's catalogue,
and so escapes the check. So does a function that only a policy or another function calls.
"""

import sqlalchemy as sa

from site_agent.sources.sql.postgres.proof import names_in

# The catalogue's rows are those of the snapshot. One that has since been updated or deleted has
# the number of that transaction in `xmax`, where `txid_status` needs it widened to 64 bits.
# A relation that is newer than the snapshot has no row at all.
_REDEFINED = """
    WITH locked AS (
        SELECT array_agg(relation) AS oids FROM pg_locks
        WHERE pid IN (pg_backend_pid(), :second_process)
            AND locktype = 'relation' AND relation >= 16384
    ), relations AS (
        SELECT oid, xmax AS ender, relnamespace FROM pg_class, locked WHERE oid = ANY(oids)
    ), columns AS (
        SELECT xmax AS ender, atttypid FROM pg_attribute, locked
        WHERE attrelid = ANY(oids) AND attnum > 0
    ), rules AS (
        SELECT oid, xmax AS ender FROM pg_rewrite, locked WHERE ev_class = ANY(oids)
    ), definitions AS (
        SELECT ender FROM relations
        UNION ALL SELECT ender FROM columns
        UNION ALL SELECT ender FROM rules
        UNION ALL SELECT xmax FROM pg_inherits, locked WHERE inhparent = ANY(oids)
        UNION ALL SELECT xmax FROM pg_policy, locked WHERE polrelid = ANY(oids)
        UNION ALL SELECT xmax FROM pg_namespace WHERE oid IN (SELECT relnamespace FROM relations)
        UNION ALL SELECT xmax FROM pg_enum WHERE enumtypid IN (SELECT atttypid FROM columns)
        UNION ALL SELECT xmax FROM pg_proc WHERE oid = ANY(ARRAY(
            SELECT refobjid FROM pg_depend
            WHERE classid = 'pg_rewrite'::regclass AND refclassid = 'pg_proc'::regclass
                AND objid = ANY(ARRAY(SELECT oid FROM rules))))
        UNION ALL SELECT p.xmax FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
            WHERE proname = ANY(CAST(:names AS name[]))
                AND (nspname = ANY(CAST(:names AS name[])) OR nspname = ANY(current_schemas(false)))
    ), enders AS (
        SELECT DISTINCT oldest, (ender::text::int8 - oldest) & 4294967295 AS later
        FROM definitions, txid_snapshot_xmin(txid_current_snapshot()) oldest
        WHERE ender::text <> '0'
    )
    SELECT EXISTS (SELECT unnest(oids) FROM locked EXCEPT SELECT oid FROM relations) OR EXISTS (
        SELECT FROM enders
        WHERE CASE WHEN later < 2147483648 THEN txid_status(oldest + later) = 'committed' END)"""


def fits_tables(
    connection: sa.Connection, query: str = "", second_process: int | None = None
) -> bool:
    """Whether the relations that a transaction has locked are defined as at its snapshot.

    The same is asked of any function that the owner's `query` may name.

    `second_process` is the server's process for a second connection that shares the snapshot.
    The relations that it has locked count too.
    """
    values = {"names": sorted(names_in(query)), "second_process": second_process or 0}
    return not connection.execute(sa.text(_REDEFINED), values).scalar()


def export(connection: sa.Connection) -> str:
    """The name by which other transactions can see what this one does."""
    return str(connection.exec_driver_sql("SELECT pg_export_snapshot()").scalar())
