"""State grows with what changed, and every run reads back whole whichever others are pruned."""

import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from coordinator.records import Result, Run
from coordinator.store import RunStore
from fedmst import FedmstError
from site_agent.state import records
from site_agent.state.journal import Body, Call, Entry, Share
from site_agent.state.store import FILE, SiteStore, open_database
from site_protocol.messages.base import Shown
from site_protocol.storage import blobs
from site_protocol.storage.pruning import forget_runs
from site_protocol.wire.encoding import decode, encode

FURTHER = {"built": [True], "laid": [date(1999, 1, 2)], "price": [Decimal("1.50")]}


@pytest.fixture
def database(tmp_path):
    with closing(open_database(tmp_path)) as opened:
        yield opened


def versions(count, seed=0, length=20_000):
    """Bodies of which each differs from the last in a few places."""
    rng = np.random.default_rng(seed)
    numbers = rng.integers(2**60, size=length)
    for _ in range(count):
        numbers = np.delete(numbers, rng.integers(len(numbers), size=3))
        numbers = np.insert(numbers, rng.integers(len(numbers), size=3), rng.integers(2**60))
        yield Body(numbers.tobytes())


def keep(database, store, run, body, meanwhile=lambda: None):
    packed = store.pack({"edges": body})
    meanwhile()
    with database.transaction(synced=False) as db:
        store.keep(db, run, packed)


def forget(database, *runs):
    forget_runs(database, runs, lambda db, run: None)


def blob_sizes(database):
    with database.reading() as db:
        return db.exec_driver_sql("SELECT length(body) FROM blobs ORDER BY rowid").scalars().all()


def folder_size(folder):
    return sum(file.stat().st_size for file in folder.iterdir())


def test_bodies_read_back_whole_after_any_others_are_pruned(database, monkeypatch):
    monkeypatch.setattr(blobs, "LONGEST_CHAIN", 6)
    store, bodies = blobs.Blobs(database), {str(n): body for n, body in enumerate(versions(20))}
    for run, body in bodies.items():
        keep(database, store, run, body)
    assert [n for n, size in enumerate(blob_sizes(database)) if size > 1000] == [0, 7, 14]
    for run in np.random.default_rng(1).permutation(list(bodies)).tolist():
        assert all(blobs.Blobs(database).load(body.stored) == body.data for body in bodies.values())
        forget(database, run)
        del bodies[run]
    assert blob_sizes(database) == []


def test_a_base_is_found_after_a_restart_and_among_other_questions(database):
    store = blobs.Blobs(database)
    for run, pair in enumerate(zip(versions(4, seed=1), versions(4, seed=2), strict=True)):
        for body in pair:
            keep(database, store, str(run), body)
    keep(database, blobs.Blobs(database), "restarted", list(versions(5, seed=2))[-1])
    assert [size > 1000 for size in blob_sizes(database)] == [True, True] + [False] * 7


def test_a_body_that_was_packed_and_then_refused_costs_the_next_one_nothing(database):
    store, (first, refused, third) = blobs.Blobs(database), versions(3)
    keep(database, store, "a", first)
    store.pack({"edges": refused})
    keep(database, store, "b", third)
    assert blob_sizes(database)[1] < 1000


def test_a_chain_is_limited_also_where_bodies_of_one_entry_build_on_each_other(
    database, monkeypatch
):
    monkeypatch.setattr(blobs, "LONGEST_CHAIN", 6)
    store, bodies = blobs.Blobs(database), versions(20)
    for run in range(10):
        packed = store.pack({"reply": next(bodies), "names": next(bodies)})
        with database.transaction(synced=False) as db:
            store.keep(db, str(run), packed)
    with database.reading() as db:
        bases = dict(db.exec_driver_sql("SELECT reference, base FROM packings").all())

    def deltas(reference):
        return 1 + deltas(bases[reference]) if bases[reference] else 0

    assert max(map(deltas, bases)) in (6, 7)


def test_a_body_survives_the_pruning_of_its_base_while_it_is_packed(database):
    store, (first, second) = blobs.Blobs(database), versions(2)
    keep(database, store, "a", first)
    keep(database, store, "b", second, meanwhile=lambda: forget(database, "a"))
    assert blobs.Blobs(database).load(second.stored) == second.data
    keep(database, store, "c", second, meanwhile=lambda: forget(database, "b"))
    assert blobs.Blobs(database).load(second.stored) == second.data


def test_a_damaged_base_is_reported_and_keeps_no_new_body_out(database):
    first, second, third = versions(3)
    for run, body in ("a", first), ("b", second):
        keep(database, blobs.Blobs(database), run, body)
    with database.transaction() as db:
        db.exec_driver_sql("UPDATE blobs SET body = zeroblob(length(body)) WHERE rowid = 1")
    with pytest.raises(FedmstError, match="damaged"):
        blobs.Blobs(database).load(second.stored)
    keep(database, blobs.Blobs(database), "c", third)
    assert blobs.Blobs(database).load(third.stored) == third.data


def test_a_column_that_is_nearly_empty_takes_little_room(database):
    reached = np.arange(500_000) % 9001 == 0
    body = Body.of_columns(distance=pa.array(np.arange(500_000) * reached, mask=~reached))
    keep(database, blobs.Blobs(database), "a", body)
    assert sum(blob_sizes(database)) < 10_000
    assert blobs.Blobs(database).load(body.stored) == body.data


def test_pruning_gives_the_space_back_while_the_service_has_the_file_open(database, tmp_path):
    store = blobs.Blobs(database)
    for run in range(10):
        keep(database, store, str(run), next(versions(1, seed=run, length=100_000)))
    with closing(open_database(tmp_path)) as pruner:
        forget(pruner, *map(str, range(8)))
        assert folder_size(tmp_path) < 2 * 800_000 + 500_000
    with closing(sqlite3.connect(tmp_path / FILE)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_share_keeps_its_further_columns_details_and_margins(database):
    site, margins = SiteStore(database, "s0"), pa.table({"break_even": [None, 2.5]})
    edges = Body.of_columns(source=[1], target=[0], weight=[7], **FURTHER)
    share = Share("mst", edges, Body.of_columns(vertex=[10, 20]), margins=Body(margins))
    for run, label in ("a", "nightly"), ("b", None):
        entry = Entry(Call(run, 1, "commit", b"{}", "hub"), Body(b"{}"), Shown())
        site.record(entry, share._replace(details={"label": label}), lambda _: None)
    (nightly,) = site.shares(label="nightly")
    assert (nightly.run, nightly.details, site.share(None).run) == ("a", {"label": "nightly"}, "b")
    assert nightly.margins.table == margins
    usual = {"site": ["s0"], "source": ["20"], "target": ["10"], "weight": [7], "id": [None]}
    assert records.share_of(site, "a")[0].to_pydict() == usual | FURTHER


def collected(name, edges, **fields):
    return Run(id=name, problem="mst", status="succeeded", result=Result(edges=edges), **fields)


def test_collected_edges_keep_their_further_columns_in_the_store_and_on_the_wire(tmp_path):
    edges = pa.table({"source": ["a"], "target": ["b"], "weight": [7], **FURTHER})
    with closing(RunStore(tmp_path)) as store:
        store.save(run := collected("a", edges))
        for found in store.load("a"), decode(Run, encode(run)):
            assert found.result.edges.select(list(FURTHER)) == edges.select(list(FURTHER))


def test_the_same_collected_edges_are_stored_once_and_outlive_the_first_run(tmp_path):
    names = np.random.default_rng(0).integers(10**9, size=50_000).astype(str)
    edges = pa.table({"source": names, "target": names[::-1], "weight": np.arange(50_000)})
    with closing(RunStore(tmp_path)) as store:
        store.save(collected("old", edges, created=datetime.now(UTC) - timedelta(days=9)))
    before = folder_size(tmp_path)
    with closing(RunStore(tmp_path)) as store:
        store.save(same := collected("same", edges))
        store.save(changed := collected("changed", edges.slice(3)))
        assert store.prune(5) == 1
    assert folder_size(tmp_path) <= before + 50_000 < before * 1.05
    with closing(RunStore(tmp_path)) as store:
        assert all(store.load(r.id).result.edges == r.result.edges for r in (same, changed))
