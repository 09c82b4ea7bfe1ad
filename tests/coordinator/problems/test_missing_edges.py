"""`verify` says what became of an edge, as far as its owner's policy allows."""

import pytest

from fedmst import Client, Mst, Verify
from tests.coordinator.console.serving import coordinator
from tests.federations import ask, local, parse

SITES = "a-b 1, b-c 4 | c-d 4"
TREE = [
    {"source": "b", "target": "c", "weight": 4},
    {"source": "a", "target": "b", "weight": 2},
    {"source": "c", "target": "d"},
]


def test_a_repriced_edge_is_named_with_its_site_and_its_new_weight():
    run = ask(SITES, Verify(tree=TREE))
    assert (run.result.minimal, run.result.reason) == (False, "repriced edge")
    assert "a – b (weight 2), now has the weight 1 at site s0" in run.result.explanation
    assert run.disclosure.candidates == 1


def test_an_edge_that_is_gone_outranks_one_that_is_repriced():
    result = ask(SITES, Verify(tree=[*TREE, {"source": "a", "target": "c", "weight": 1}])).result
    assert result.reason == "unknown edge"
    assert "now has the weight 1" in result.explanation
    assert result.explanation.endswith("no site has edge 4 of the tree, a – c (weight 1)")


def test_a_site_that_forbids_collecting_keeps_the_new_weight(monkeypatch):
    monkeypatch.setenv("FEDMST_ALLOW_COLLECT", "false")
    run = ask(SITES, Verify(tree=TREE))
    assert "now has another weight at site s0" in run.result.explanation
    assert run.disclosure.candidates == 0


def test_a_cap_with_no_room_for_the_explanation_leaves_the_verdict(monkeypatch):
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_RUN", "2")
    result = ask(SITES, Verify(tree=TREE)).result
    assert result.reason == "unknown edge" and "or it has been repriced" in result.explanation


def test_an_older_client_gets_a_reason_that_it_knows():
    with coordinator(parse(SITES)) as hub, Client(hub.url) as client:
        run, older = client.solve(Verify(tree=TREE)), {"user-agent": "fedmst/0.2.0"}
        one, page = (hub.get(f"/v1/runs{own}", headers=older).json() for own in (f"/{run.id}", ""))
    assert run.result.reason == "repriced edge"
    assert one["result"]["reason"] == page["runs"][0]["result"]["reason"] == "unknown edge"


@pytest.mark.parametrize(
    ("variable", "value", "is_named", "collected"),
    [
        ("FEDMST_ALLOW_COLLECT", "true", True, 2),
        ("FEDMST_ALLOW_COLLECT", "false", False, 0),
        ("FEDMST_PSEUDONYM_KEY", "k" * 32, False, 2),
    ],
)
def test_deleted_edges_are_named_at_each_site(
    tmp_path, monkeypatch, variable, value, is_named, collected
):
    monkeypatch.setenv(variable, value)
    with local("a-b 1, b-gone 2 | b-d 3, a-d 9 | d-e 1", state=tmp_path) as before:
        earlier = before.solve(Mst(collect=False))
    with local("a-b 1 | a-d 9 | d-e 1", state=tmp_path) as now:
        run = now.solve(Verify(run=earlier.id))
    first, second = run.result.explanation.split("; ")
    assert first.startswith("site s0 no longer has 1 of") and second.startswith("site s1 no longer")
    assert ("gone" in first, second.endswith(": b – d")) == (is_named, is_named)
    assert run.disclosure.collected == run.disclosure.charged == collected
