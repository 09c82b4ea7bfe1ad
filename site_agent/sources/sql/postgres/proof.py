"""Proof that what a SELECT gives in PostgreSQL has not changed.

Two equal transaction snapshots, taken in one session, see the same rows in every ordinary table.
The session stands for the database, since an address does not: a pooler may point it elsewhere,
and a server that has crashed may give out the same transaction numbers again.

That settles it if the SELECT depends on nothing else. To tell, each of its words is taken to mean
every relation and function of that name, and so on through the definitions of views. A doubt
counts against the proof, and then the table is read again.
"""

import re
from collections.abc import Hashable

import sqlalchemy as sa

_IDENTITY = """
    SELECT pg_postmaster_start_time(), oid, current_user, current_schemas(true)::text
    FROM pg_database WHERE datname = current_database()"""
# A standby's snapshot leaves out the transactions under way, so its place in the log is added.
_STATE = """
    SELECT pid, backend_start, txid_current_snapshot()::text, pg_last_wal_replay_lsn()::text,
        pg_conf_load_time() FROM pg_stat_get_activity(pg_backend_pid())"""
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


def identity(connection: sa.Connection) -> Hashable:
    """The server, the database in it, and the account and schemas through which it is seen."""
    return tuple(connection.exec_driver_sql(_IDENTITY).one())


def state(connection: sa.Connection) -> Hashable:
    """A value that stays the same only while the session and its snapshot do."""
    return identity(connection), *connection.exec_driver_sql(_STATE).one()


def are_steady(connection: sa.Connection, selects: list[str], names: set[str]) -> bool:
    """Whether these statements and relations depend on the rows of ordinary tables alone."""
    seen: set[int] = set()
    while selects or names:
        text = "\n".join(selects)
        if _SUSPECT.search(text):
            return False
        words = names_in(text)
        calls = names_in(text, r"(?=\s*(?:\(|--))")
        found = {"text": text, "names": sorted(words), "calls": sorted(calls)}
        if text and connection.execute(sa.text(_UNSTEADY), found).scalar():
            return False
        relations = connection.execute(sa.text(_RELATIONS), {"names": sorted(names | words)}).all()
        if not all(ordinary for _, _, ordinary in relations):
            return False
        selects, names = [view for oid, view, _ in relations if view and oid not in seen], set()
        seen |= {oid for oid, _, _ in relations}
    return True


def names_in(text: str, followed_by: str = "") -> set[str]:
    """Every name that the text may hold. Strings and comments are searched too, to be safe."""
    # Each " is tried as an opening one, in case another stands in a string or a comment.
    quoted = re.findall(rf'(?="((?:[^"]|"")+)"{followed_by})', text)
    bare = re.findall(rf"[A-Za-z_\x80-\U0010ffff][\w$\x80-\U0010ffff]*+{followed_by}", text)
    folded = {word.encode().lower().decode() for word in bare}  # only ASCII is folded
    return folded | {name.replace('""', '"') for name in quoted}
