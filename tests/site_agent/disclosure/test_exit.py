"""The caps hold for a whole comparison, and a forbidden run shows nothing anywhere."""

import pytest

import fedmst
from coordinator.reports import render
from fedmst import Compare, Mst, RefusedError, Verify
from fedmst.cli import main
from fedmst.processes import Service
from site_agent.disclosure import marks
from tests.federations import PAPER, ask, local, write_csv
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
    with local("a-b 1, a-b 1, a-b 2 | a-b 5") as sites:
        assert sites.solve(Mst(collect=False)).status == "succeeded"
        assert sites.solve(Mst(collect=False, maximum=True)).status == "succeeded"
        with pytest.raises(RefusedError):  # The twin of the first row is a third edge.
            sites.solve(Mst(algorithm="prim"))
    with local("a-b 1, a-b 2, a-b 3, b-c 4 | a-b 9, b-c 9") as sites:
        sites.solve(Mst(collect=False))
        with pytest.raises(RefusedError):
            sites.solve(Mst(collect=False, maximum=True))
        monkeypatch.setattr(marks, "DAY", 0)
        assert sites.solve(Mst(collect=False, maximum=True)).status == "succeeded"


def test_a_run_that_one_policy_forbids_shows_no_edge_of_any_site(tmp_path, monkeypatch):
    table = write_csv(tmp_path / "strict.csv", SITES["s0"])
    flags = "--source", table, "--no-allow-collect", "--min-sites", 2, "--problems", "mst"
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
    for algorithm in "sieve", "links", "prim", "sealed":  # With a twin, every vertex is shared.
        _, run = command(capsys, "mst", f"a={table}", f"b={table}", "--algorithm", algorithm)
        assert run["disclosure"]["sites"]["a"]["candidates"] == most[algorithm]
    flags = "--problems", "path", "--max-edges-per-run", 1
    _, seen = command(capsys, "site", "preview", "--source", table, *flags)
    assert [(q["problem"], q["edges"], q["costs"]) for q in seen["questions"]] == [("path", 1, 1)]
    assert main(["site", "preview", "--source", str(table)]) == 0
    assert "no limit" in capsys.readouterr().out
