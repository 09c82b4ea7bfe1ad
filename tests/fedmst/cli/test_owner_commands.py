"""What an owner reads of a site's state, and how the owner and the operator prune it."""

import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from fedmst import Clusters, Compare, Mst
from fedmst.cli import main
from fedmst.cli.terminal import show_table
from fedmst.processes import Service
from site_agent.settings import SiteSettings
from site_agent.state import retention, store
from site_protocol.errors import BadInputError
from tests.federations import PAPER, local
from tests.services.proxy import unused_port
from tests.services.rig import command, eventually

QUESTIONS = Mst(), Compare(bands=[2]), Clusters(k=2), Mst(algorithm="links", maximum=True)
AGES = 30, 20, 10, 0


@pytest.fixture
def state(tmp_path):
    """A folder with runs of these ages in days, and their ids, the latest first."""
    with local(PAPER, state=tmp_path) as sites:
        ids = [sites.solve(question).id for question in QUESTIONS]
    with closing(sqlite3.connect(tmp_path / store.FILE)) as db, db:
        for run, age in zip(ids, AGES, strict=True):
            db.execute(
                "UPDATE audit SET time = time - ? WHERE run LIKE ?", (age * 86400, f"{run}%")
            )
    return ("--state", str(tmp_path), "--name", "s0"), ids[::-1]


def listed(capsys, *flags):
    return [run["run"] for run in command(capsys, "site", "audit", *flags)[1]["runs"]]


def test_the_audit_takes_since_and_limit(state, capsys):
    place, ids = state
    day = (datetime.now(UTC) - timedelta(days=15)).date()
    assert listed(capsys, *place) == ids
    assert listed(capsys, *place, "--limit", 3) == ids[:3]
    assert listed(capsys, *place, "--since", day) == ids[:2]
    assert listed(capsys, *place, "--since", f"{day}T09:30+02:00", "--limit", 1) == ids[:1]
    assert listed(capsys, *place, "--since", "21d") == ids[:3]
    assert listed(capsys, *place, "--since", "1.5h") == ids[:1]
    assert listed(capsys, *place, "--since", "9999-01-01") == []
    assert main(["site", "audit", *place, "--since", "9999-01-01"]) == 0
    assert capsys.readouterr().out == "There are no such runs.\n"
    for wrong in (
        ("--since", "soon"),
        ("--since", "9" * 30 + "d"),
        ("--limit", "1", "--run", ids[0]),
    ):
        assert main(["site", "audit", *place, *wrong]) == 2
        assert "--since" in capsys.readouterr().err


def test_the_audit_ends_with_the_totals_of_the_runs_that_it_lists(state, capsys):
    place, _ = state
    _, audit = command(capsys, "site", "audit", *place, "--limit", 3)
    edges = sum(run["edges"] for run in audit["runs"])
    assert (audit["totals"]["runs"], audit["totals"]["edges"]) == (3, edges)
    assert main(["site", "audit", *place, "--limit", "3"]) == 0
    assert {"3", str(edges)} <= set(capsys.readouterr().out.partition("Totals")[2].split())


def test_a_share_names_its_run_and_its_question(state, capsys):
    place, ids = state
    _, share = command(capsys, "site", "share", *place, "--run", ids[1])
    assert (share["run"], share["problem"]) == (ids[1], "clusters")
    assert main(["site", "share", *place]) == 0
    assert f"Share of run {ids[0]}: mst by links, maximum" in capsys.readouterr().out


def test_a_run_reads_back_whole_after_the_run_that_listed_its_names_is_pruned(state, capsys):
    place, ids = state

    def latest():
        return [
            command(capsys, "site", what, *place, "--run", ids[0]) for what in ("audit", "share")
        ]

    before = latest()
    assert before[0][1]["runs"][0]["vertex_names"] == 0
    assert main(["site", "prune", *place, "--older-than-days", "1"]) == 0
    assert (listed(capsys, *place), latest()) == (ids[:1], before)


def test_a_site_prunes_only_once_keep_runs_days_is_set(state, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(retention, "SECONDS_BETWEEN", 0.01)
    (place, ids), settings = state, SiteSettings()
    with closing(store.open_database(tmp_path)) as db, retention.pruning_regularly(db, settings):
        time.sleep(0.05)
        assert listed(capsys, *place) == ids
        settings.keep_runs_days = 15
        assert eventually(lambda: len(list(store.SiteStore(db, "s0").openings())) == 2)
    assert listed(capsys, *place) == ids[:2]
    with pytest.raises(BadInputError, match="keep_runs_days"):
        SiteSettings.load(None, keep_runs_days=0.5)


def test_a_new_kit_keeps_runs_for_a_year_and_the_operator_s_kit_prunes(state, tmp_path, capsys):
    (place, ids), kits = state, tmp_path / "kits"
    with unused_port() as holder:
        port = holder.getsockname()[1]
    (edges := tmp_path / "edges.csv").write_text("source,target,weight\na,b,1\n")
    flags = f"--coordinator=https://localhost:{port}", f"--site=s0={edges}"
    assert main(["provision", str(kits), *flags]) == 0
    own, hub = kits / "sites/s0/site.toml", kits / "coordinator/coordinator.toml"
    assert SiteSettings.load(own).keep_runs_days == 365
    own.write_text(own.read_text().replace("keep_runs_days = 365", "keep_runs_days = 15"))
    with (
        Service("coordinator", tmp_path / "hub", "--config", hub, "--port", port) as coordinator,
        Service("site", tmp_path, "--config", own) as site,
    ):
        coordinator.wait_for("listening"), site.wait_for("runs pruned"), site.wait_for("dialled in")
        assert listed(capsys, *place) == ids[:2]
        assert command(capsys, "mst", "--config", hub)[0] == 0
        assert main(["coordinator", "prune", "--config", str(hub), "--older-than-days", "0"]) == 0
        assert "Runs pruned: 1" in capsys.readouterr().out


def test_the_audit_of_sealed_bids_fits_80_columns_with_its_words_whole(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    counts = ["charged", "edges shown", "collected", "disclosed in all", "vertex names"]
    headers = ["run", *counts, "other weights", "comparisons"]
    show_table(None, headers, [["0123456789abcdef", *range(7)]])
    assert set(" ".join(headers).split()) <= set(capsys.readouterr().out.split())


def test_the_audit_keeps_a_long_asker_whole(tmp_path, capsys, monkeypatch):
    asker = "coordinator.of-the-northern-carriers.example.org"
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("FEDMST_NAME", asker)
    with local(PAPER, state=tmp_path) as sites:
        run = sites.solve()
    assert main(["site", "audit", "--state", str(tmp_path), "--name", "s0"]) == 0
    shown = capsys.readouterr().out
    assert f"Asked by {asker} in this process" in shown and run.id in shown


def test_pruning_one_site_never_deletes_the_runs_of_another(state, capsys):
    place, ids = state
    other, pruning = (*place[:3], "s1"), ["site", "prune", "--older-than-days", "1"]
    before = command(capsys, "site", "share", *other, "--run", ids[-1])
    assert main([*pruning, *place[:3], "nobody"]) == 2
    assert main([*pruning, *place]) == 0
    assert (listed(capsys, *place), listed(capsys, *other)) == (ids[:1], ids)
    assert command(capsys, "site", "share", *other, "--run", ids[-1]) == before
    assert main([*pruning, *place[:2]]) == 0
    assert listed(capsys, *other) == ids[:1]


def test_a_site_that_is_named_after_its_source_is_found_by_its_settings(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    (table := tmp_path / "north.csv").write_text("source,target,weight\na,b,1\n")
    (config := tmp_path / "site.toml").write_text(f"source = '{table}'")
    _, run = command(capsys, "mst", table, "--state", tmp_path / "fedmst/site-north")
    assert listed(capsys, "--config", config) == [run["id"]]


def test_a_site_obeys_or_objects_to_each_option_for_reading(tmp_path, capsys, caplog):
    (table := tmp_path / "north.csv").write_text("source,target,weight\na,b,1\n")
    preview = ["site", "preview", "--source", str(table)]
    assert main([*preview, "--query", "SELECT * FROM edges WHERE public"]) == 2
    assert "--query is for databases" in capsys.readouterr().err
    assert main([*preview, "--table", "public_edges"]) == 0
    assert "--table: none of these kinds of source" in caplog.text


def test_a_toml_file_is_no_source_of_a_running_site(tmp_path, capsys):
    (config := tmp_path / "north.toml").write_text('source = "north.csv"')
    kits = ["provision", str(tmp_path / "kits"), "--coordinator", "https://localhost"]
    for line in ["site", "preview", "--source", str(config)], [*kits, "--site", f"n={config}"]:
        assert main(line) == 2
        assert "is a TOML file" in capsys.readouterr().err
