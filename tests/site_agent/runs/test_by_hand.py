"""A site that is driven by hand: what a mistake costs, and what it says when a run has ended."""

import time

import pytest

from fedmst import Mst, ShortestPath
from site_agent.audit import audited_messages, audited_runs
from site_agent.state import store
from tests.federations import ask
from tests.site_agent.by_hand import site_by_hand

EDGES = "a-b 1, b-c 2, a-c 3"
OPEN = {"problem": "mst", "algorithm": "sieve"}
ALL = [True] * 3


@pytest.fixture
def journal():
    return store.SiteStore(store.open_database(None), "s0")


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize(
    ("kind", "query", "cause"),
    [
        ("sieve", {"shared": "all"}, "expected a list"),
        ("sieve", {"shared": [True]}, "a list of 1 where 3 are due"),
        ("commit", {"won": []}, "commit cannot follow open; these may come next: sieve, survey"),
        ("neighbours", {"vertex": 0}, "neighbours is no query of this run"),
    ],
)
def test_a_query_that_is_refused_before_any_work_leaves_the_run_as_it_was(
    journal, kind, query, cause, numbered
):
    steps = range(3) if numbered else [None] * 3
    with site_by_hand(EDGES, journal) as site:
        site("r", "open", steps[0], **OPEN)
        refused = site("r", kind, steps[1], **query)
        assert refused.status_code == 422 and cause in refused.text
        assert site("r", "sieve", steps[1], shared=ALL).json()["weight"] == [1, 2]
        assert site("r", "commit", steps[2], won=[True, True]).json()["subtotal"] == "3"
    assert [run["outcome"] for run in audited_runs(journal)] == ["share stored"]
    assert [m["kind"] for m in audited_messages(journal, "r")] == ["open", kind, "sieve", "commit"]


def test_a_refused_band_loses_no_link():
    with site_by_hand(EDGES) as site:
        site("r", "open", **OPEN)
        site("r", "survey", shared=ALL, parts=1)
        band = {"limit": None, "inclusive": True}
        assert site("r", "band", **band, groups=[0, 1, 7]).status_code == 422
        assert site("r", "band", **band, groups=[0, 1, 2]).json()["weight"] == [1, 2]


@pytest.mark.parametrize("mistake", [{"problem": 7}, {"problem": "mts"}])
def test_a_corrected_open_may_use_the_same_id(mistake):
    with site_by_hand(EDGES) as site:
        assert site("r", "open", **mistake).status_code == 422
        assert site("r", "open", **OPEN).json()["rows"] == 3


def test_the_message_says_why_a_run_has_ended(journal):
    def why(site, run):
        reply = site(run, "survey", shared=ALL, parts=2)
        assert reply.status_code == 409
        return reply.json()["detail"]

    with site_by_hand(EDGES, journal, max_edges_per_run=1) as site:
        for run in "closed", "committed", "refused", "interrupted":
            site(run, "open", **OPEN, engine="fast")
        site("closed", "close")
        site("committed", "sieve", shared=[False] * 3)
        site("committed", "commit", won=[])
        site("refused", "sieve", shared=ALL)
        assert "the run was closed" in why(site, "closed")
        assert "ended with commit at step 2" in why(site, "committed")
        assert "sieve failed at step 1 (the rule max_edges_per_run = 1" in why(site, "refused")
        assert "a run starts with open" in why(site, "unknown")
    with site_by_hand(EDGES, journal, idle_run_timeout=0.01) as site:
        assert "the site restarted" in why(site, "interrupted")
        site("idle", "open", **OPEN)
        while site.http.get("/v1/site").json()["open_runs"]:
            time.sleep(0.01)
        assert "idle_run_timeout = 0.01 s" in why(site, "idle")


def test_runs_that_name_one_comparison_share_its_cap_and_its_audit_entry(journal):
    def sieve(site, run, **more):
        site(run, "open", **OPEN, requires=[], **more)
        return site(run, "sieve", shared=ALL).status_code

    with site_by_hand(EDGES, journal, max_edges_per_run=2) as site:
        assert sieve(site, "both-low", comparison="both") == 200
        assert sieve(site, "both-high", comparison="both", maximum=True) == 403
        # From a coordinator that says what it requires, an id is only an id.
        assert sieve(site, f"{'a' * 16}-1") == sieve(site, f"{'a' * 16}-2", maximum=True) == 200
    assert [run["problem"] for run in audited_runs(journal)] == ["mst", "mst", "compare"]
    assert [m["charged"] for m in audited_messages(journal, "both")] == [0, 2, 0, 0]


def test_a_site_refuses_a_run_that_requires_what_it_does_not_know():
    with site_by_hand(EDGES) as site:
        known = site.http.get("/v1/site").json()["features"]
        assert site("a", "open", **OPEN, requires=known).json()["features"] == known
        assert "unable to obey telepathy" in site("b", "open", **OPEN, requires=["telepathy"]).text


def test_a_run_says_so_if_it_cannot_use_the_engine_that_was_asked_for():
    (warning,) = ask(EDGES, ShortestPath(source="a", target="c", engine="star")).warnings
    assert "no procedure for path" in warning and "--engine star" in warning
    assert ask(EDGES, Mst(engine="star")).warnings == []


def test_a_site_s_description_is_not_logged_and_owes_nothing_to_its_table(journal):
    with site_by_hand(EDGES, journal) as site, site_by_hand("x-y 7.5") as other:
        assert site.http.get("/v1/site").json() == other.http.get("/v1/site").json()
    assert list(audited_runs(journal)) == []


def test_the_audit_log_gives_the_failure_that_ended_a_run_and_not_an_earlier_slip(journal):
    with site_by_hand(EDGES, journal, max_edges_per_run=1) as site:
        site("r", "open", **OPEN)
        assert site("r", "sieve", shared=[True]).status_code == 422
        assert site("r", "sieve", shared=ALL).status_code == 403
    (run,) = audited_runs(journal)
    assert "max_edges_per_run = 1" in run["outcome"]
