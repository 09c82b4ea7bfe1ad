"""Finding the table, the columns and the query that the owner means, and only reading them."""

import pytest

from site_agent.sources import ReadOptions, open_sources, read_listed_edges
from tests.databases import MYSQLS, SERVERS, on
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import failure, read

ROWS = [("a", "b", 1), ("b", "c", 2)]


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


@pytest.mark.parametrize(
    "name",
    ["Road Net", "select", "a.b", 'it\'s "50%" :x %s ?`', "x; DROP TABLE edges; --", "straße"],
)
def test_any_name_serves_for_a_table_or_a_column(database, source, name):
    database.create(ROWS)
    database.run(
        f"CREATE TABLE {quoted(name)} AS "
        f'SELECT weight AS "W", source AS {quoted(name)}, target AS "To" FROM edges'
    )
    options = {"table": name, "columns": (name, "To", "W")}
    assert read(database.url, **options) == ROWS
    found = source(database.url, **options).describe()
    assert found.columns == {"source": name, "target": "To", "weight": "W"}
    assert "edges" in database.tables()


def test_a_table_is_found_in_another_case_or_in_quotes(database):
    url = database.create(ROWS, table='"Roads"')
    assert read(url, table="roads") == read(url, table='"Roads"') == ROWS


def test_a_view_is_read(database):
    database.create(ROWS)
    database.run(
        "CREATE VIEW light AS SELECT target AS u, source AS v, weight FROM edges WHERE weight < 2"
    )
    assert read(database.url, table="light") == [("b", "a", 1)]


@on(*SERVERS)
def test_a_table_in_another_schema_is_read(database):
    schema = database.schema("My Schema.")
    database.create(ROWS, table=f'"{schema}"."Roads"')
    for spelled in (f"{schema}.Roads", f'"{schema}"."Roads"'):
        assert read(database.url, table=spelled) == ROWS


@on("postgres")
def test_partitioned_tables_and_materialized_views_are_read(database):
    database.run(
        "CREATE TABLE edges (source text, target text, weight int) PARTITION BY LIST (weight)",
        *(f"CREATE TABLE p{i} PARTITION OF edges FOR VALUES IN ({i})" for i in (1, 2)),
    )
    database.insert(ROWS)
    database.run("CREATE MATERIALIZED VIEW kept AS SELECT * FROM edges")
    assert read(database.url) == read(database.url, table="kept") == ROWS


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM edges WHERE source LIKE 'a%' AND target <> ':b;'",
        "SELECT * FROM edges ORDER BY weight LIMIT 1; -- it's the lightest\n",
        "WITH e AS (SELECT * FROM edges) SELECT * FROM e WHERE weight = 1 -- done;",
    ],
)
def test_a_query_is_run_as_it_is_written(database, query):
    assert read(database.create(ROWS), query=query) == ROWS[:1]


def test_a_query_s_columns_can_be_picked_by_position(database):
    query = "SELECT weight + 1, target, source FROM edges"
    assert read(database.create(ROWS[:1]), query=query, columns=("3", "2", "1")) == [("a", "b", 2)]


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM edges RETURNING *",
        "DROP TABLE edges",
        "SELECT * FROM edges; DELETE FROM edges",
        "WITH gone AS (DELETE FROM edges RETURNING *) SELECT * FROM gone",
    ],
)
def test_a_query_cannot_write(database, query):
    failure(database.create(ROWS), query=query)
    assert read(database.url) == ROWS


@on(*SERVERS)
def test_nor_can_a_function_that_it_calls(database):
    database.create(ROWS)
    database.create(ROWS, table="other")
    body = {
        "postgres": "LANGUAGE sql AS 'DELETE FROM other; SELECT 1'",
        "mysql": "BEGIN DELETE FROM other; RETURN 1; END",
    }
    database.run(f"CREATE FUNCTION wipe() RETURNS int {body[database.kind]}")
    query = "SELECT source, target, wipe() AS weight FROM edges"
    assert "read only" in failure(database.url, query=query).lower()


@on(*SERVERS)
@pytest.mark.parametrize("grant", ["SELECT ON edges", "SELECT (source, target, weight) ON edges"])
def test_an_account_needs_only_to_read(database, grant):
    database.create(ROWS)
    database.run("ALTER TABLE edges ADD COLUMN salary INTEGER")
    assert read(database.account(grant)) == ROWS


@on(*SERVERS)
def test_optional_columns_that_were_not_granted_are_done_without(database, source, caplog):
    database.create(ROWS)
    database.run("ALTER TABLE edges ADD id INTEGER, ADD oneway TEXT")
    assert "id" in source(database.url).describe().columns
    url = database.account("SELECT (source, target, weight) ON edges")
    assert read(url) == read(url, columns=("1", "2", "3")) == ROWS
    failure(url, columns=("source", "target", "weight", "id"))
    if database.kind == "postgres":  # MySQL does not even list them.
        assert "may not read 'id', 'oneway'" in caplog.text


@on("postgres")
def test_an_account_without_the_right_is_told_so(database):
    database.create(ROWS)
    assert "permission denied for table edges" in failure(database.account())


def test_what_is_missing_is_named_with_what_there_is(database):
    url = database.create(ROWS, table="roads")
    # The server's own account would also be offered the `edges` of tests that run beside this.
    alone = url if database.kind == "sqlite" else database.account("SELECT ON roads")
    assert "no table or view 'edges'; choose one of 'roads' with --table" in failure(alone)
    assert "no column 'km' among 'source'" in failure(url, table="roads", columns=("1", "2", "km"))
    assert "nowhere" in failure(url, query="SELECT * FROM nowhere")


@on("postgres", *MYSQLS)
def test_a_table_in_another_schema_is_offered_by_a_name_that_works(database):
    gis = database.schema("gis")
    for table in ("roads", "rails", "secret"):
        database.create(ROWS, table=f"{gis}.{table}")
    database.create(table="other")
    grants = [f"SELECT ON {table}" for table in (f"{gis}.roads", f"{gis}.rails", "other")]
    url = database.account(*grants, *[f"USAGE ON SCHEMA {gis}"] * (database.kind == "postgres"))
    assert "choose one of 'other' with" in failure(url)
    assert f"choose one of '{gis}.roads', 'other' with" in failure(url, table="roads")
    database.run("DROP TABLE other")
    assert f"choose one of '{gis}.rails', '{gis}.roads' with --table" in failure(url)
    database.run(f"DROP TABLE {gis}.secret")
    assert f"choose one of '{gis}.rails', '{gis}.roads' with" in failure(url, table=f"{gis}.rods")
    assert read(url, table=f"{gis}.roads") == ROWS


def test_a_table_without_weights_needs_the_option(database):
    database.run("CREATE TABLE edges (vertex_1 INTEGER, vertex_2 INTEGER)")
    database.insert([(1, 2)])
    assert "--unweighted" in failure(database.url)
    assert read(database.url, unweighted=True) == [("1", "2", 1)]
    assert read_listed_edges(database.url)["weight"].to_pylist() == [None]


def test_an_error_of_the_database_repeats_no_vertex(database):
    url = database.create([("secret", "b", 1)])
    weight = {
        "sqlite": "json_extract('{}', source)",
        "postgres": "source::int",
        "mysql": "extractvalue('<a/>', concat('$', source))",
    }
    assert failure(url, query=f"SELECT source, target, {weight[database.kind]} AS w FROM edges")
    assert failure(url, query="SELECT * FROM edges WHERE source = 'a' AND 1 1 'secret'")
    assert failure(url, query="SELECT * FROM edges e 'secret'")


def test_a_table_is_split_by_a_column(database):
    parts = open_sources(database.create(ROWS), ReadOptions(split_by="target"))
    assert {part.name: triples(part) for part in parts} == {"b": ROWS[:1], "c": ROWS[1:]}


def test_the_description_gives_the_types_and_no_password(database, source):
    found = source(database.create(names="VARCHAR(5)", weights="BIGINT")).describe()
    assert (
        found.format
        == {"sqlite": "SQLite", "postgres": "PostgreSQL", "mysql": "MySQL"}[database.kind]
    )
    assert found.types["weight"].lower().startswith("bigint")
    assert found.details["table"] == "edges"
    assert "secret" not in repr(found)
