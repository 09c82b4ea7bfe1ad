"""The caps hold for a whole comparison, and a forbidden run shows nothing anywhere."""

import asyncio
import signal
from contextlib import ExitStack

import numpy as np
import pytest

import fedmst
from coordinator.reports import render
from fedmst import Compare, Mst, RefusedError, Verify
from fedmst.cli import main
from fedmst.processes import Service
from site_agent.disclosure import day
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings
from site_agent.sources import open_source
from site_agent.state.journal import Call, MemoryJournal
from site_protocol.messages.base import Open, Opened, Sieve
from site_protocol.wire.encoding import decode, encode
from tests.federations import PAPER, ask, local, parse, table, write_csv
from tests.services.rig import command, random_sites

SITES = random_sites(1, vertex_count=200, edge_count=900)
BANDS = Compare(bands=list(range(2, 14)), max_prim_rounds=0)


def test_a_comparison_is_one_run_with_one_cap_and_one_audit_entry(tmp_path, monkeypatch, capsys):
    sieved = ask(SITES, Mst(collect=False)).disclosure.sites
    cap = max(shown.edges for shown in sieved.values()) + 10
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_RUN", str(cap))
    with local(SITES, state=tmp_path) as sites:
        run = sites.solve(BANDS)
    assert 0 < sum(line.cost is None for line in run.result.contenders) < 14
    for name, shown in run.disclosure.sites.items():
        _, audit = command(
            capsys, "site", "audit", "--state", tmp_path, "--name", name, "--run", run.id
        )
        (entry,) = audit["runs"]
        offered = {tuple(edge) for message in audit["messages"] for edge in message["offered"]}
        assert (entry["problem"], entry["edges"]) == ("compare", shown.edges)
        assert len(offered) == shown.candidates <= shown.edges <= cap
        assert sum(message["new_edges"] for message in audit["messages"]) == shown.edges


def test_edges_that_were_shown_over_a_day_ago_count_again(monkeypatch):
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_DAY", "2")
    monkeypatch.setattr("associative_core.engines.choice.STAR_ROWS", 0)  # whose steps are charged
    with local("a-b 1, a-b 1, a-b 2 | a-b 5") as sites:
        assert sites.solve(Mst(collect=False)).status == "succeeded"
        assert sites.solve(Mst(collect=False, maximum=True)).status == "succeeded"
        with pytest.raises(RefusedError):  # The twin of the first row is a third edge.
            sites.solve(Mst(algorithm="prim"))
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_DAY", "3")  # two links and their total
    with local("a-b 1, a-b 2, a-b 3, b-c 4 | a-b 9, b-c 9") as sites:
        sites.solve(Mst(collect=False))
        with pytest.raises(RefusedError):
            sites.solve(Mst(collect=False, maximum=True))
        monkeypatch.setattr(day, "DAY", 0)
        assert sites.solve(Mst(collect=False, maximum=True)).status == "succeeded"


def test_a_run_that_one_policy_forbids_shows_no_edge_of_any_site(tmp_path, monkeypatch):
    rows = write_csv(tmp_path / "strict.csv", SITES["s0"])
    flags = "--source", rows, "--no-allow-collect", "--min-sites", 2, "--problems", "mst"
    other = write_csv(tmp_path / "other.csv", SITES["s1"])

    with (
        Service("site", tmp_path / "state", *flags) as strict,
        fedmst.LocalFederation({"strict": strict.url, "other": other}) as sites,
    ):
        assert [sites.solve(Mst(collect=False)).cost.rounds for _ in range(2)] == [3, 2]
        for question, rule in (
            (Mst(), "allow_collect"),
            (Mst(sites=["strict"], collect=False), "min_sites"),
        ):
            with pytest.raises(RefusedError, match=rule) as refused:
                sites.solve(question)
            assert refused.value.run.disclosure.edges == 0


@pytest.mark.parametrize(
    "rule", ['problems = ["path"]', 'algorithms = ["sealed"]', "allow_collect = false"]
)
def test_without_early_links_nor_does_one_that_was_allowed_a_moment_ago(tmp_path, capsys, rule):
    config, rows = tmp_path / "site.toml", write_csv(tmp_path / "strict.csv", SITES["s0"])
    other, state = write_csv(tmp_path / "other.csv", SITES["s1"]), tmp_path / "other"
    config.write_text("allow_early_links = false")

    with (
        Service("site", tmp_path / "state", "--source", rows, "--config", config) as strict,
        fedmst.LocalFederation({"strict": strict.url, "other": other}, state=state) as sites,
    ):
        assert sites.solve(Mst()).disclosure.sites["other"].edges
        config.write_text(rule)
        strict.process.send_signal(signal.SIGHUP)
        strict.wait_for("settings reloaded")
        with pytest.raises(RefusedError, match=rule.split()[0]) as refused:
            sites.solve(Mst())
    _, audit = command(capsys, "site", "audit", "--state", state, "--run", refused.value.run.id)
    assert refused.value.run.disclosure.edges == 0
    assert [run["edges"] for run in audit["runs"]] == [0]


@pytest.mark.parametrize("running", [False, True], ids=["in process", "over HTTP"])
def test_without_early_links_a_repeated_run_takes_a_round_more_but_no_more_bytes(
    tmp_path, monkeypatch, running
):
    monkeypatch.setenv("FEDMST_ALLOW_EARLY_LINKS", "false")
    own = random_sites(7, vertex_count=900, edge_count=9000)
    sources = {name: write_csv(tmp_path / f"{name}.csv", edges) for name, edges in own.items()}
    with ExitStack() as stack:
        if running:
            flags = "--source", sources["s0"], "--no-allow-early-links"
            sources["s0"] = stack.enter_context(Service("site", tmp_path / "s0", *flags)).url
        sites = stack.enter_context(fedmst.LocalFederation(sources))
        _, sent, kept = (sites.solve(Mst(collect=False)) for _ in range(3))
    assert (sent.cost.rounds, kept.cost.rounds) == (3, 3)
    assert kept.cost.bytes < sent.cost.bytes / 5
    assert (kept.result, kept.disclosure) == (sent.result, sent.disclosure)


def test_a_site_withholds_early_links_from_a_coordinator_that_asks_for_them():
    settings = SiteSettings(allow_early_links=False)
    agent = Agent(open_source(table(parse("a-b 1")["s0"])), settings, MemoryJournal("s0"))

    def opened(run, **more):
        query = encode(Open(problem="mst", algorithm="sieve", **more))
        reply = asyncio.run(agent.answer(Call(run, 0, "open", query, "hub"), None))
        return decode(Opened, reply.data)

    again = opened("b", known=opened("a").digest, then=Sieve(shared=np.ones(2, bool)))
    assert (again.names, again.links, again.shown.edges) == (None, None, 0)


def test_the_report_s_sum_adds_up():
    report = render(ask(PAPER), "md")
    assert "showed 4 of 16 rows" in report and "handed over 9 edges" in report
    assert "2 are in both counts, which makes 11 of 16 rows" in report


def test_verify_with_true_names_under_pseudonyms_gets_the_hint(monkeypatch):
    monkeypatch.setenv("FEDMST_PSEUDONYM_KEY", "k" * 16)
    result = ask("a-b 1", Verify(tree=[{"source": "a", "target": "b"}])).result
    assert "fedmst site pseudonym" in result.explanation


def test_a_warning_from_a_site_with_pseudonyms_quotes_no_name(monkeypatch):
    assert "'Elm' and 'elm'" in ask("Elm-elm 1").warnings[0]
    monkeypatch.setenv("FEDMST_PSEUDONYM_KEY", "k" * 16)
    (warning,) = ask("Elm-elm 1").warnings
    assert "case" in warning and "lm" not in warning


def test_a_preview_shows_the_most_that_the_worst_coordinator_gets(tmp_path, capsys):
    table = tmp_path / "own.csv"
    table.write_text("u,v,w\na,b,1\na,b,2\nb,c,3\na,c,4\nz,z,5\n")
    status, seen = command(capsys, "site", "preview", "--source", table, "--no-allow-collect")
    most = {q["algorithm"] or q["problem"]: q["weights"] for q in seen["questions"]}
    assert (status, seen["table"]["rows"], seen["policy"]["collect"]) == (0, 5, False)
    for algorithm in "sieve", "links", "prim":  # With a twin, every vertex is shared.
        _, run = command(capsys, "mst", f"a={table}", f"b={table}", "--algorithm", algorithm)
        assert run["disclosure"]["sites"]["a"]["candidates"] == most[algorithm]
    assert most["sealed"] == most["sieve"]  # With no sealing key, swapped keys would read the bids.
    flags = "--problems", "path", "--max-edges-per-run", 1
    _, seen = command(capsys, "site", "preview", "--source", table, *flags)
    assert [(q["problem"], q["edges"], q["costs"]) for q in seen["questions"]] == [("path", 1, 1)]
    assert main(["site", "preview", "--source", str(table)]) == 0
    assert "no limit" in capsys.readouterr().out
