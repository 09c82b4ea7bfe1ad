"""Whether reading keeps the owner's writers waiting, which depends on the tables' engines."""

import sqlalchemy as sa

# Any table, view or function whose name occurs in the statement is taken to be used by it. What
# a view or a function reads may be hidden from this account, so each of those counts as locking.
_MENTIONED = """
    ({schema} = database() OR locate(lower({schema}), :text)) AND locate(lower({name}), :text)"""
_LOCKING = f"""
    SELECT 1 FROM information_schema.tables
    WHERE {_MENTIONED.format(schema="table_schema", name="table_name")} AND coalesce(engine, '')
        NOT IN (SELECT engine FROM information_schema.engines WHERE transactions = 'YES')
    UNION ALL SELECT 1 FROM information_schema.routines
    WHERE {_MENTIONED.format(schema="routine_schema", name="routine_name")}"""
_TRANSACTIONAL = """
    SELECT count(*) FROM information_schema.tables JOIN information_schema.engines USING (engine)
    WHERE table_schema = coalesce(:schema, database()) AND table_name = :name
        AND transactions = 'YES'"""


def has_transactions(connection: sa.Connection, name: str, schema: str | None) -> bool:
    """Whether this is a table of an engine such as InnoDB, and neither a view nor of MyISAM."""
    found = connection.execute(sa.text(_TRANSACTIONAL), {"name": name, "schema": schema})
    return bool(found.scalar())


def may_lock_tables(connection: sa.Connection, statement: str) -> bool:
    """Whether a statement may read a table that is locked for as long as rows are being sent."""
    text = statement.lower().replace("``", "`").replace('""', '"')
    return bool(connection.execute(sa.text(_LOCKING), {"text": text}).all())
