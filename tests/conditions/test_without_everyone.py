"""Runs that leave out some sites, or the edges of some."""

import pytest

import fedmst
from coordinator.problems import PROBLEMS, parse_question
from coordinator.records import headline
from coordinator.reports import MEDIA_TYPES, render
from fedmst import BadInputError, Client, Compare, Mst, RefusedError, SiteError
from tests.federations import PAPER, parse, table, write_csv

EDGES = parse("a-b 1, b-c 2 | c-d 5, a-d 6 | a-x 10, x-y 20, y-c 30")
TABLES = {name: table(own) for name, own in EDGES.items()}
SKIPPING = Mst(skip_unavailable=True)


def test_a_site_that_is_down_is_left_out_only_if_the_question_says_so(federation):
    client = federation(TABLES)
    client.wires["s2"].cut = True
    with pytest.raises(SiteError, match="site s2"):
        client.solve()
    run = client.solve(SKIPPING)
    assert (run.result.total_weight, run.result.partial, run.sites) == (8, True, ["s0", "s1"])
    assert "the wire is cut" in run.result.left_out["s2"] and "s2 was left out" in run.warnings[0]
    assert headline(run).startswith("Partial answer without s2, so vertices may be missing. Min")
    assert all("Partial answer" in render(run, form) for form in ("html", "md"))

    client.wires["s2"].cut = False
    whole = client.solve(SKIPPING).result
    assert (whole.total_weight, whole.partial, whole.left_out) == (38, False, {})
    client.wires["s2"].cut = True
    assert "without s2, with 2 vertices missing" in headline(client.solve(SKIPPING))
    run = client.solve(Mst(skip_unavailable=True, avoid="x"))
    assert run.result.vertices_missing == 1
    assert "no site that took part has a vertex 'x' to avoid" in run.warnings


def test_an_answer_over_chosen_sites_is_partial_too(federation):
    client = federation(TABLES)
    assert "partial" not in client.solve().result.model_dump()
    result = client.solve(Mst(sites=["s0", "s2"])).result
    assert (result.left_out, result.vertices_missing) == ({"s1": "it was not asked"}, 1)


def test_what_only_an_absent_site_has_is_not_said_to_be_nowhere(federation):
    client, some = federation(TABLES), ["s0", "s1"]
    with pytest.raises(BadInputError, match="no site that took part has a vertex 'x'"):
        client.solve(fedmst.ShortestPath(source="a", target="x", sites=some))
    verdict = client.solve(fedmst.Verify(tree=client.solve().to_arrow(), sites=some)).result
    assert verdict.explanation.startswith("no site that took part has edge")
    with pytest.raises(BadInputError, match="no site has a vertex 'z'"):
        client.solve(fedmst.ShortestPath(source="a", target="z"))


@pytest.mark.parametrize("algorithm", ["sieve", "sealed"])
@pytest.mark.parametrize(
    ("rules", "reason"),
    [({"problems": ["path"]}, "problems"), ({"max_edges_per_run": 0}, "max_edges_per_run")],
)
def test_a_site_that_refuses_is_left_out(federation, algorithm, rules, reason):
    client = federation(TABLES, s1=rules)
    for _ in range(2):
        run = client.solve(Mst(skip_unavailable=True, algorithm=algorithm))
        assert run.result.total_weight == 33 and reason in run.result.left_out["s1"]
        assert list(run.disclosure.sites) == ["s0", "s2"]


def test_a_refusal_at_open_is_skipped_and_a_bad_row_is_not(federation, tmp_path):
    client = federation(TABLES | {"s1": write_csv(tmp_path / "s1.csv", EDGES["s1"])})
    client.solve()
    client.agents["s1"].settings.max_edges_per_run = 0
    assert client.solve(SKIPPING).result.vertices_missing == 1
    client.agents["s1"].settings.max_edges_per_run = None
    (tmp_path / "s1.csv").write_text("source,target,weight\na,b,heavy\n")
    with pytest.raises(BadInputError, match="site s1"):
        client.solve(SKIPPING)


@pytest.mark.parametrize("away", [{"problems": ["path"]}, {"max_edges_per_run": 0}])
def test_min_sites_holds_for_those_that_are_left(federation, away):
    client = federation(TABLES, s1={"min_sites": 3}, s2=away)
    run = client.solve(SKIPPING)
    assert run.sites == ["s0"] and "min_sites = 3" in run.result.left_out["s1"]
    assert "s1" not in run.disclosure.sites or run.disclosure.sites["s1"].charged == 0
    assert client.agents["s1"].info().open_runs == 0
    assert all(render(run, form) for form in MEDIA_TYPES)
    client = federation(TABLES, s0={"min_sites": 2}, s1={"min_sites": 3}, s2=away)
    with pytest.raises(RefusedError, match="no site is left to ask"):
        client.solve(SKIPPING)


def test_a_comparison_has_the_same_sites_in_all_its_parts(federation):
    client = federation(TABLES, s0={"algorithms": ["links", "prim"]})
    client.wires["s2"].cut = True
    run = client.solve(Compare(skip_unavailable=True, bands=[2]))
    totals = {line.name: line.total_weight for line in run.result.contenders}
    assert (totals["sieve"], totals["links"], totals["prim"]) == (None, 8, 8)
    assert list(run.result.left_out) == ["s2"] and headline(run).startswith("Partial")


def test_a_condition_may_name_what_only_an_absent_site_has(federation):
    client = federation(TABLES)
    client.wires["s2"].cut = True
    only_at_s2 = {"avoid": ["x"], "ban": [{"source": "y", "target": "c"}]}
    for question in (
        Mst(sites=["s0", "s1"], **only_at_s2),
        Compare(skip_unavailable=True, bands=[], **only_at_s2),
    ):
        run = client.solve(question)
        assert run.result.total_weight == 8
        assert sum("no site that took part has" in warning for warning in run.warnings) == 2


def test_a_site_that_leaves_after_listing_its_vertices_counts_as_absent(federation):
    client = federation(TABLES, s1={"min_sites": 3}, s2={"max_edges_per_run": 0})
    compared = client.solve(Compare(skip_unavailable=True, bands=[]))
    assert all(list(line.sites) == ["s0"] for line in compared.result.contenders)
    run = client.solve(SKIPPING)
    assert list(run.disclosure.sites) == ["s0", "s1"]
    warnings = fedmst.diff(client.solve(Mst(sites=["s0"])), run).warnings
    assert warnings == []


def test_max_prim_rounds_holds_where_the_sites_allow_only_prim(federation):
    client = federation(TABLES, s0={"algorithms": ["prim"]})
    with pytest.raises(BadInputError, match="raise max_prim_rounds to 5") as refusal:
        client.solve(Compare(bands=[], max_prim_rounds=4))
    assert refusal.value.run.disclosure.edges == 0
    assert client.solve(Compare(bands=[], max_prim_rounds=5)).result.total_weight == 38


def test_every_question_collects_where_that_is_allowed(federation):
    tables = {name: table(own) for name, own in parse(f"{PAPER}, 4-5 20, 5-9 21").items()}
    rules = {"allow_collect": False, "problems": [name for name in PROBLEMS if name != "compare"]}
    free, one = federation(tables), federation(tables, s0=rules)
    none = federation(tables, s0=rules, s1=rules)
    examples = [
        {"problem": name, **options, "collect": True}
        for name, problem in PROBLEMS.items()
        for options in problem.examples.values()
        if problem.collects
    ]
    for options in examples:
        whole = free.solve(parse_question(**options)).result
        for client, keeping in (one, ["s0"]), (none, ["s0", "s1"]):
            run = client.solve(parse_question(**options, collect_allowed=True))
            assert (run.result.total_weight, run.result.not_collected) == (
                whole.total_weight,
                keeping,
            )
            edges = [] if whole.edges is None else whole.edges.to_pylist()
            got = [] if run.result.edges is None else run.result.edges.to_pylist()
            assert got == [edge for edge in edges if edge["site"] not in keeping]
            assert "Not collected from s0" in render(run, "html")
            assert run.disclosure.sites["s0"].collected == 0
            assert any("s0 forbids collecting" in warning for warning in run.warnings)
    with pytest.raises(BadInputError, match="--root orients the whole tree"):
        one.solve(Mst(root="1", collect_allowed=True))


def test_a_client_is_not_told_the_names_of_sites_that_it_may_not_ask(federation):
    token = "a-token-for-this-client"
    hub = {"token": "the-operator-s-token", "clients": {"ann": {"token": token, "sites": ["s0"]}}}
    operator = federation(TABLES, hub=hub)
    operator.solve()
    with Client(operator.url, token) as client:
        run = client.solve(Mst(sites=["s0"]))
    assert (run.result.left_out, run.result.vertices_missing) == ({}, None)
    assert headline(run).startswith("Partial answer over only some sites")
