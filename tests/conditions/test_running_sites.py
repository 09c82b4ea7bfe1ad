"""Conditions through REST and the console: the owner's say, bad input, and what is remembered."""

import html
import re

import httpx
import pyarrow as pa
import pytest

from coordinator.console.forms import FilledForm
from coordinator.records import headline
from coordinator.reports import render
from fedmst import BadInputError, Compare, LocalFederation, Mst, RefusedError, ShortestPath
from fedmst.cli import main
from tests.federations import parse, table
from tests.services.rig import command
from tests.site_agent.by_hand import site_by_hand

EDGES = parse("a-b 1, b-c 2, a-c 4, c-x 3 | c-d 5, a-d 6, d-e 7, c-e 9")
TABLES = {
    name: table(own).append_column("capacity", [[10, 100, 100, 400]]) for name, own in EDGES.items()
}
OFFERING = {name: {"attributes": ["capacity"]} for name in TABLES}
A_B = [{"source": "a", "target": "b"}]


def test_each_run_gets_its_own_answer_from_one_read(federation):
    client = federation(TABLES, **OFFERING)
    totals = [
        (Mst(), 18),
        (Mst(where="capacity>10"), 22),
        (Mst(where="capacity>100"), 12),
        (Mst(avoid="a"), 17),
        (Mst(avoid="b"), 19),
        (Mst(ban=A_B), 21),
        (Mst(built=A_B), 17),
        (Mst(built_where="capacity=400"), 8),
        (Compare(built_where="capacity=400", bands=[2]), 8),
    ]
    for question, total in totals + totals[:2]:
        assert client.solve(question).result.total_weight == total
    assert [agent.table_reads for agent in client.agents.values()] == [1, 1]
    client.solve()
    client.solve(Mst(avoid="c"))
    assert client.solve().cost.rounds == 2  # The real vertex lists are still remembered.


@pytest.mark.parametrize(
    ("rules", "error", "message"),
    [
        ({"problems": ["mst"], "attributes": "capacity"}, RefusedError, "allow_conditions = true"),
        ({"algorithms": ["sieve"], "attributes": "capacity"}, RefusedError, "allow_conditions"),
        ({"allow_conditions": False}, RefusedError, "allow_conditions"),
        ({}, BadInputError, r"does not offer the column 'capacity'.*attributes = \[\]"),
    ],
)
def test_an_owner_refuses_by_name_before_any_site_shows_anything(federation, rules, error, message):
    client = federation(TABLES, s0=OFFERING["s0"], s1=rules)
    for question in Mst(where="capacity>10"), Mst(carry="capacity"):
        with pytest.raises(error, match=f"site s1: .*{message}") as refused:
            client.solve(question)
        assert refused.value.run.disclosure.vertex_names == 0
    assert client.solve().result.total_weight == 18


def test_an_owner_who_restricts_problems_can_allow_them(federation):
    client = federation(TABLES, s1={"problems": ["mst"], "allow_conditions": True})
    assert client.solve(Mst(avoid="e")).result.total_weight == 11


@pytest.mark.parametrize("column", ["weight", "WEIGHT", "3", "source"])
def test_neither_the_weight_nor_an_end_can_be_offered(column, tmp_path, capsys):
    with site_by_hand("a-b 1", attributes=[column]) as site:
        conditions = {"where": [f"{column}>0"]}
        refused = site("r", "open", problem="mst", algorithm="sieve", conditions=conditions)
        assert refused.status_code == 422 and f"attributes lists '{column}'" in refused.text
    (file := tmp_path / "own.csv").write_text("source,target,weight\na,b,1\n")
    for action in "preview", "serve":
        flags = "--source", file, "--attributes", column
        extra = ["--port", "0", "--state", str(tmp_path)] * (action == "serve")
        assert main(["site", action, *map(str, flags), *extra]) == 2
        assert "attributes lists" in capsys.readouterr().err


def test_a_site_holds_its_rules_whatever_the_coordinator_checked():
    opening = {"problem": "mst", "algorithm": "sieve"}
    listed = {"source": ["a"], "target": ["b"], "id": [None]}
    with site_by_hand("a-b 1", problems=["mst"]) as site:
        assert site("r", "open", **opening, conditions={"ban": listed}).status_code == 403
    with site_by_hand("a-b 1, b-c 2, a-c 3") as site:
        for conditions in {"where": ["weight>1"]}, {"ban": listed | {"weight": [1]}}, {"new": 1}:
            assert site("r", "open", **opening, conditions=conditions).status_code == 422
        part = opening | {"comparison": "c"}
        shown = site("c-1", "open", **part, conditions={"ban": listed}).json()["shown"]
        assert (shown["confirmed"], shown["edges"]) == (1, 1)
        for run, other in ("c-2", {}), ("c-3", {"conditions": {"built": listed}}):
            assert "must ask for the same tree" in site(run, "open", **part, **other).text


def test_a_spent_daily_cap_repeats_only_the_question_that_was_paid_for(federation):
    banning = Mst(ban=A_B, collect=False, engine="fast")
    paid = federation(TABLES).solve(banning).disclosure.sites["s0"].charged
    client = federation(TABLES, s0={"max_edges_per_day": paid})
    assert [client.solve(banning).result.total_weight for _ in range(2)] == [21, 21]
    for other in {"ban": None}, {"ban": None, "built": A_B}, {"avoid": "x"}:
        with pytest.raises(RefusedError, match="is spent"):
            client.solve(Mst(**dict(banning) | other))


def test_an_edge_that_is_listed_twice_and_collected_is_charged_once(federation):
    shown = federation(TABLES).solve(Mst(built=A_B * 2)).disclosure.sites["s0"]
    assert (shown.confirmed, shown.collected, shown.edges) == (1, 3, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ["capacity"]}, "'capacity' is not a test"),
        ({"where": ["capacity=="]}, "is not a test"),
        ({"built_where": ["<5"]}, "is not a test"),
        ({"built": A_B, "maximum": True}, "--maximum would avoid it"),
        ({"problem": "path", "from": "a", "to": "e", "avoid": ["e"]}, "names 'e', which it also"),
        ({"problem": "verify", "tree": A_B, "avoid": ["b"]}, "names 'b', which it also avoids"),
        ({"where": ["capacity>1"] * 51}, "at most 50 tests"),
        ({"avoid": ["a"] * 10_001}, "at most 10,000 avoided vertices"),
        ({"ban": A_B * 100_001}, "at most 100,000 listed edges"),
        ({"avoid": ["a", "X"]}, "no site has a vertex 'X' to avoid"),
        ({"ban": [*A_B, {"source": "a", "target": "e"}]}, "no site has edge 2 of ban, a – e"),
        ({"built": [A_B[0] | {"site": "s1"}]}, "edge 1 of built, a – b (site s1)"),
        ({"ban": [A_B[0] | {"id": 7}]}, "a – b (id 7)"),
        ({"collect_allowed": True, "collect": False}, "not both"),
    ],
)
def test_bad_input(plain, options, message):
    reply = plain.post("/v1/runs?wait=100", json=options).json()
    assert message in (reply.get("detail") or reply["error"]["message"])
    assert not reply.get("disclosure", {}).get("candidates")


@pytest.fixture
def plain(federation):
    with httpx.Client(base_url=federation(TABLES, **OFFERING).url, trust_env=False) as http:
        http.timeout = 200
        yield http


def test_a_long_list_travels_as_arrow_and_is_recorded_by_its_length(federation):
    long = pa.table({"source": ["a"] * 1001, "target": ["b"] * 1001, "weight": [99] * 1001})
    run = federation(TABLES).solve(ShortestPath(source="a", target="b", ban=long))
    assert (run.result.total_weight, run.options["ban"]) == (6, 1001)
    assert headline(run).endswith("(1,001 edges banned)")
    assert any("weights in ban are not compared" in warning for warning in run.warnings)
    assert FilledForm.repeating(run).question() is None  # and not the same run without its bans


def test_the_console_asks_and_marks_a_what_if_run(plain):
    typed = {"problem": "mst", "where": "capacity>10\r\ncapacity<400", "avoid": "x", "ban": "d,e"}
    page = plain.post("/runs", data=typed | {"carry": "capacity"}, follow_redirects=True)
    stated = "where capacity>10 and capacity<400; 1 edge banned; avoiding x)"
    assert "weight 12" in page.text and stated in html.unescape(page.text)
    assert "mst by sieve, under conditions" in plain.get("/runs").text
    again = plain.post("/runs", data=typed | {"where": "capacity"}).text
    assert re.search(r"<details open>\s*<summary>Conditions", again) and "is not a test" in again


def test_a_run_can_be_asked_again_from_its_form(federation):
    listed = [{"source": "a", "target": "b", "site": "s0"}, {"source": "c", "target": "d"}]
    client = federation(TABLES, **OFFERING)
    run = client.solve(Mst(where=["capacity>0", "capacity<999"], ban=listed, avoid="x"))
    assert client.solve(FilledForm.repeating(run).question()).options == run.options


def test_the_report_the_audit_log_and_the_share_state_them(tmp_path, capsys):
    with LocalFederation(TABLES, state=tmp_path) as sites:
        real, what_if = sites.solve(), sites.solve(Mst(where="capacity>10", built=A_B))
    stated = ["where capacity>10", "1 edge built"]
    assert stated[0] in html.unescape(render(what_if, "html"))
    site = "--state", tmp_path, "--name", "s0"
    _, audit = command(capsys, "site", "audit", *site)
    assert [run["conditions"] for run in audit["runs"]] == [stated, []]
    _, audit = command(capsys, "site", "audit", *site, "--run", what_if.id)
    assert audit["messages"][0]["also"] == {"confirmed": [["a", "b"]]}
    assert command(capsys, "site", "share", *site)[1]["run"] == real.id
    _, share = command(capsys, "site", "share", *site, "--run", what_if.id)
    assert (share["what_if"], share["conditions"]) == (True, stated)


def test_the_preview_tells_the_owner(tmp_path, capsys):
    (file := tmp_path / "own.csv").write_text("source,target,weight,cable type\na,b,1,x\n")
    flags = ["site", "preview", "--source", str(file), "--attributes", "cable type"]
    policy = command(capsys, *flags)[1]["policy"]
    assert (policy["allow_conditions"], policy["attributes"]) == (True, ["cable type"])
    for more, said in ([], "cable type can be learnt by testing"), (["--problems=mst"], "refused"):
        assert main(flags + more) == 0
        assert said in capsys.readouterr().out
