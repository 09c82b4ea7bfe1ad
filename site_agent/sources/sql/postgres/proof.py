"""Proof that what a SELECT gives in PostgreSQL has not changed.

Two equal transaction snapshots see the same rows in every ordinary table. That settles it if the
SELECT depends on nothing else. To tell, each of its words is taken to mean every relation and
function of that name, and so on through the definitions of views. This errs only towards None.
"""

import re
import threading
from collections.abc import Hashable
from typing import TYPE_CHECKING

import sqlalchemy as sa

from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_agent.sources.sql.selection import subquery
from site_protocol.errors import SiteError

if TYPE_CHECKING:
    from site_agent.sources.sql.postgres.database import Postgres

# A standby's snapshot leaves out the transactions under way, so its place in the log is added.
_STATE = """
    SELECT txid_current_snapshot()::text, pg_last_wal_replay_lsn()::text, pg_conf_load_time()"""
_RELATIONS = """
    WITH RECURSIVE family AS (
        SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE relname = ANY(CAST(:names AS name[])) AND relkind NOT IN ('i', 'I', 'c')
            AND (nspname = ANY(CAST(:names AS name[])) OR pg_table_is_visible(c.oid))
        UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid)
    SELECT c.oid, CASE relkind WHEN 'v' THEN pg_get_viewdef(c.oid) END,
        relkind IN ('r', 'p', 'm', 'v') AND c.oid >= 16384 AND relpersistence = 'p'
        AND NOT relrowsecurity AND coalesce(amname, 'heap') = 'heap'
    FROM family JOIN pg_class c USING (oid) LEFT JOIN pg_am am ON am.oid = relam"""
# The owner's functions can also be reached as t.name, or through an aggregate, operator or cast.
_UNSTEADY = """
    SELECT count(*) FROM pg_proc p WHERE CASE WHEN p.oid < 16384
        THEN provolatile <> 'i' AND proname = ANY(CAST(:calls AS name[]))
        ELSE (provolatile <> 'i' OR prokind = 'a') AND proname = ANY(CAST(:names AS name[]))
            OR provolatile <> 'i' AND p.oid IN (
                SELECT oprcode FROM pg_operator WHERE strpos(:text, oprname) > 0
                UNION ALL SELECT castfunc FROM pg_cast) END"""
# The clock and the session without brackets, text that is read as a time, and the ways to hide
# a name or a call: escapes, comments and (argument).function.
_SUSPECT = re.compile(
    r"""(?ix) \b(current_\w+ | localtime\w* | (session_|system_)?user | tablesample
        | now | today | tomorrow | yesterday)\b
    | (::|\bas\b) [\s"]* (pg_catalog[\s".]+)? (date|time|ts(tz)?(multi)?range)
    | \\ | \bu& | /\* | \)(\s|--.*\n)*+\."""
)


class Watcher:
    """One connection that stays open, so that a restart of the server cannot go unnoticed."""

    def __init__(self, database: "Postgres") -> None:
        self._database, self._lock = database, threading.Lock()
        self._connection: sa.Connection | None = None
        self._session = object()
        self._judged: tuple[Hashable, bool] = (None, False)

    def version(self, options: ReadOptions) -> Hashable | None:
        with self._lock:
            if self._connection is not None:
                try:
                    return self._version(self._connection, options)
                except SiteError:  # It may only have been idle for too long.
                    self._drop()
            self._connection = self._database.connect()
            self._connection.execution_options(isolation_level="AUTOCOMMIT")
            self._session = object()
            return self._version(self._connection, options)

    def close(self) -> None:
        with self._lock:
            self._drop()

    def _drop(self) -> None:
        if self._connection is not None:
            self._connection.invalidate()
        self._connection = None

    def _version(self, connection: sa.Connection, options: ReadOptions) -> Hashable | None:
        with self._database.explained():
            state = (self._session, *connection.exec_driver_sql(_STATE).one())
            if self._judged[0] != state:
                self._judged = state, self._is_steady(connection, options)
        return state if self._judged[1] else None

    def _is_steady(self, connection: sa.Connection, options: ReadOptions) -> bool:
        if options.query is not None:
            return _are_steady(connection, [subquery(options.query)], set())
        table, exists = self._database.find_table(connection, options.table or DEFAULT_TABLE)
        return exists and _are_steady(connection, [], set(filter(None, table)))


def _are_steady(connection: sa.Connection, selects: list[str], names: set[str]) -> bool:
    """Whether these statements and relations depend on the rows of ordinary tables alone."""
    seen: set[int] = set()
    while selects or names:
        text = "\n".join(selects)
        if _SUSPECT.search(text):
            return False
        words = _words(text, "")
        calls = _words(text, r"(?=\s*(?:\(|--))")
        found = {"text": text, "names": sorted(words), "calls": sorted(calls)}
        if text and connection.execute(sa.text(_UNSTEADY), found).scalar():
            return False
        relations = connection.execute(sa.text(_RELATIONS), {"names": sorted(names | words)}).all()
        if not all(ordinary for _, _, ordinary in relations):
            return False
        selects, names = [view for oid, view, _ in relations if view and oid not in seen], set()
        seen |= {oid for oid, _, _ in relations}
    return True


def _words(text: str, followed_by: str) -> set[str]:
    """Every name that the text may hold. Strings and comments are searched too, to be safe."""
    # Each " is tried as an opening one, in case another stands in a string or a comment.
    quoted = re.findall(rf'(?="((?:[^"]|"")+)"{followed_by})', text)
    bare = re.findall(rf"[A-Za-z_\x80-\U0010ffff][\w$\x80-\U0010ffff]*+{followed_by}", text)
    folded = {word.encode().lower().decode() for word in bare}  # only ASCII is folded
    return folded | {name.replace('""', '"') for name in quoted}
