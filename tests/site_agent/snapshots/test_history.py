"""Sites that have seen their tables change answer just as sites that have never seen them."""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from associative_core.engines import forest
from fedmst import LocalFederation, Mst
from site_agent.snapshots.history import ReadingHistory
from site_agent.snapshots.snapshot import Snapshot, SnapshotLayout

VERTEX, WEIGHT, PLACE = st.integers(0, 11), st.integers(-1, 3), st.integers(0, 99)
ROW = "(SELECT rowid FROM edges LIMIT 1 OFFSET ? % max(1, (SELECT count(*) FROM edges)))"
INSERT = "INSERT INTO edges VALUES (?, ?, ?, ?)"
EDGE = st.tuples(VERTEX, VERTEX, WEIGHT, st.integers(0, 3))
STATEMENT = st.one_of(
    st.tuples(st.just(INSERT), EDGE),
    st.tuples(st.just(f"DELETE FROM edges WHERE rowid = {ROW}"), st.tuples(PLACE)),
    st.tuples(
        st.just(f"UPDATE edges SET weight = ? WHERE rowid = {ROW}"), st.tuples(WEIGHT, PLACE)
    ),
    st.tuples(st.just(f"UPDATE edges SET id = ? WHERE rowid = {ROW}"), st.tuples(PLACE, PLACE)),
)
CHANGE = st.lists(st.tuples(st.integers(0, 1), STATEMENT), min_size=1, max_size=3)


@pytest.fixture(autouse=True)
def every_change_is_small(monkeypatch):
    for name, value in {"FEWEST_ROWS": 1, "MOST_CHANGED": 10, "FEW_SHARED": 0.6}.items():
        monkeypatch.setattr(forest, name, value)


def execute(file, statement, values=()):
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute(statement, values)


def create(file, edges, names="INTEGER"):
    execute(file, f"CREATE TABLE edges (source {names}, target {names}, weight, id)")
    for edge in edges:
        execute(file, INSERT, edge)
    return file


def answer_and_counts(sites, question):
    """When a vertex list changes, early links may have been in vain, so the next run counts."""
    first = sites.solve(question)
    run = sites.solve(question) if first.disclosure.vertex_names else first
    counts = [own.model_dump() for own in run.disclosure.sites.values()]
    return first.result.model_dump(), counts


@settings(max_examples=settings().max_examples // 2, phases=[Phase.generate])
@given(
    tables=st.lists(st.lists(EDGE, min_size=4, max_size=16), min_size=2, max_size=2),
    changes=st.lists(CHANGE, min_size=2, max_size=5),
    names=st.sampled_from(["INTEGER", "TEXT"]),
    maximum=st.booleans(),
)
def test_the_answer_and_the_counts_are_those_of_fresh_sites(tables, changes, names, maximum):
    question = Mst(engine="fast", maximum=maximum)
    with TemporaryDirectory() as folder:
        files = [create(Path(folder, f"{n}.db"), edges, names) for n, edges in enumerate(tables)]
        with LocalFederation(files) as sites:
            sites.solve(question)
            for change in changes:
                for site, (statement, values) in change:
                    execute(files[site], statement, values)
                with LocalFederation(files) as fresh:
                    expected = answer_and_counts(fresh, question)
                assert answer_and_counts(sites, question) == expected


def test_a_new_weight_is_neither_numbered_nor_solved_from_scratch(tmp_path, monkeypatch):
    ring = [(vertex, (vertex + 1) % 6, vertex, None) for vertex in range(6)]
    files = [create(tmp_path / "a.db", ring), create(tmp_path / "b.db", [(0, 3, 9, None)])]
    with LocalFederation(files) as sites:
        assert sites.solve(Mst(engine="fast")).result.total_weight == 10
        execute(files[0], "UPDATE edges SET weight = 7 WHERE weight = 1")
        monkeypatch.delattr(SnapshotLayout, "of")
        monkeypatch.delattr(forest.Forest, "of")
        assert sites.solve(Mst(engine="fast")).result.total_weight == 14


def text_table(rows):
    source, target, weight, ids = zip(*rows, strict=True)
    ends = {"source": [f"v{v % 4}" for v in source], "target": [f"v{v % 5}" for v in target]}
    return pa.table({**ends, "weight": weight, "id": ids})


@settings(max_examples=5 * settings().max_examples)
@given(
    rows=st.lists(EDGE, min_size=8, max_size=20),
    changes=st.lists(st.tuples(PLACE, st.integers(0, 2), st.lists(EDGE, max_size=2)), max_size=3),
    columns=st.sampled_from([3, 4]),
)
def test_after_inserts_and_deletes_the_snapshot_is_that_of_a_first_reading(rows, changes, columns):
    history = ReadingHistory(100)
    for place, deleted, inserted in [(0, 0, []), *changes]:
        rows[place % len(rows) : place % len(rows) + deleted] = inserted
        table = text_table(rows).select(range(columns))
        ours, fresh, every = history.snapshot_of(table), Snapshot.of(table), np.arange(len(rows))
        assert ours.names == fresh.names and ours.edges(every) == fresh.edges(every)


def test_text_names_are_not_numbered_again_after_an_insert_and_a_delete(monkeypatch):
    history, rows = ReadingHistory(100), [(n, n + 1, n, n) for n in range(20)]
    history.snapshot_of(text_table(rows))
    changed = text_table([*rows[:7], *rows[8:], (3, 1, -5, 0)])
    fresh = Snapshot.of(changed)
    monkeypatch.delattr(SnapshotLayout, "of")
    assert history.snapshot_of(changed).edges(np.arange(20)) == fresh.edges(np.arange(20))


def test_a_frame_whose_ends_are_changed_in_place_is_numbered_again():
    target = np.array([1, 2, 3])
    frame = pd.DataFrame({"source": [0, 1, 2], "target": target, "weight": [1, 2, 4]}, copy=False)
    with LocalFederation(frame) as sites:
        assert sites.solve().result.total_weight == 7
        target[2] = 0
        assert sites.solve().result.total_weight == 3
