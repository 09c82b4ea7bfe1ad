"""What a site charges against its caps, and the ways around them that this closes."""

import json
from typing import Annotated, Literal

import numpy as np
import pytest

from coordinator.answers import Answer
from coordinator.problems import PROBLEMS, check_answer_fields
from coordinator.problems.base import Problem, Question
from fedmst import Compare, Distances, Mst, RefusedError, ShortestPath, SiteError
from site_agent.queries import QUERIES, RUNS
from site_agent.queries.base import SiteRun
from site_agent.queries.mst.seals import Keyring
from site_agent.queries.table import Handler, QueryTable, queries_by_kind
from site_protocol.messages.base import Commit, Open, Query, Reply, Sieve
from site_protocol.messages.disclosure import FREE, AsEdges, PartOf
from site_protocol.wire.columns import Numbers
from tests.federations import PAPER, ask, local, parse, write_csv
from tests.services.rig import command
from tests.site_agent.by_hand import site_by_hand

CHAIN = "a-b 10, b-c 20, c-d 30, d-e 40"
ALL, NONE = [True] * 5, [False] * 5
SIEVE = {"problem": "mst", "algorithm": "sieve", "engine": "fast"}
SEALED = {"problem": "mst", "algorithm": "sealed"}
PEER = {"peers": [Keyring("r", None).seal().public_key], "first": [True]}


def charged(reply):
    return reply.json()["shown"]["charged"]


def test_a_run_is_charged_its_edges_and_a_total_for_each_site():
    shown = ask(PAPER, Mst(engine="fast", collect=False)).disclosure
    assert (shown.candidates, shown.charged) == (4, 6)
    assert [own.charged - own.edges for own in shown.sites.values()] == [1, 1]
    assert ask(PAPER, Mst(engine="fast")).disclosure.charged == 11 + 2


def test_the_star_machine_s_steps_are_told_once_and_charged():
    run = ask(PAPER, Mst(algorithm="prim", engine="star"))
    assert all(own.steps for own in run.cost.sites.values())
    assert run.disclosure.charged == 16 + 2 + 2


def test_a_comparison_pays_for_a_total_once():
    shown = ask(PAPER, Compare(bands=[], engine="fast")).disclosure
    assert (shown.edges, shown.charged) == (16, 18)


@pytest.mark.parametrize("rule", ["max_edges_per_run", "max_edges_per_day"])
def test_under_a_cap_of_0_no_run_opens(rule):
    with site_by_hand(CHAIN, problems=[problem for problem, _ in RUNS], **{rule: 0}) as site:
        for number, (problem, algorithm) in enumerate(RUNS):
            refused = site(f"r{number}", "open", problem=problem, algorithm=algorithm)
            assert refused.status_code == 403 and f"{rule} = 0" in refused.text


def test_bisecting_a_limit_is_charged_for_each_count():
    with site_by_hand(CHAIN, max_edges_per_day=5) as site:
        answered = []
        for limit in range(5, 45, 5):
            site(f"r{limit}", "open", **SIEVE)
            answered.append(site(f"r{limit}", "sieve", shared=NONE, limit=limit).is_success)
        assert answered == [True] * 5 + [False] * 3
    with site_by_hand(CHAIN) as site:
        site("r", "open", **SIEVE)
        replies = [site("r", "sieve", shared=NONE, limit=limit) for limit in (15, 25, 35)]
        assert list(map(charged, replies[:2])) == [1, 2]
        assert "may come only 2 times" in replies[2].text


def test_a_refusal_that_depends_on_a_chosen_weight_is_charged_too():
    with site_by_hand(CHAIN, max_edges_per_day=3) as site:
        for limit in 45, 40, 35:  # Each would take more than is left, which is a yes-or-no.
            site(f"r{limit}", "open", **SIEVE)
            assert site(f"r{limit}", "sieve", shared=ALL, limit=limit).status_code == 403
        assert site.http.get("/v1/site").json()["left_today"] == 0
        assert "fedmst_site_left_today 0.0" in site.http.get("/metrics").text


def test_each_wrong_guess_at_a_weight_is_charged():
    guesses = {"left": [0, 1], "right": [1, 2], "weight": [11, 21], "id": [None] * 2}
    with site_by_hand(CHAIN) as site:
        site("r", "open", problem="verify")
        reply = site("r", "locate", **guesses, weighted=[True] * 2, contested=[False] * 2)
        assert (reply.json()["found"], charged(reply)) == ([False, False], 2)


@pytest.mark.parametrize(("key", "links"), [(None, 3), ("k" * 16, 0)])
def test_bids_that_a_swapped_key_would_read_are_charged(key, links):
    bid = {**PEER, "counts": [4], "group": [0, 1, 2, 3], "first_match": 0}
    with site_by_hand(CHAIN, sealing_key=key) as site:
        site("r", "open", **SEALED)
        reply = site("r", "bid", **bid, shared=ALL, groups=list(range(5)))
        assert (charged(reply), reply.json()["shown"]["edges"]) == (links, 0)
    with site_by_hand(CHAIN, sealing_key=key, max_edges_per_run=2) as site:
        site("r", "open", **SEALED)
        assert site("r", "bid", **bid, shared=ALL, groups=list(range(5))).is_success == bool(key)


def test_a_masked_total_is_charged():
    with site_by_hand(CHAIN, sealing_key="k" * 16) as site:
        site("r", "open", **SEALED)
        assert charged(site("r", "commit_sealed", **PEER)) == 1


def test_each_step_of_a_traced_leg_is_charged():
    with site_by_hand(CHAIN) as site:
        site("r", "open", problem="path")
        plan = {"shared": ALL, "floats": False, "source": None}
        before = charged(site("r", "search", plan=plan))
        traced = site("r", "trace_legs", source=[0], target=[4])
        assert traced.json()["vertex"] == [0, 1, 2, 3, 4] and charged(traced) - before >= 4


@pytest.mark.parametrize(
    "question",
    [
        *(Mst(algorithm=algorithm) for algorithm in ("sieve", "links", "prim", "sealed")),
        Mst(bands=2),
        ShortestPath(source="8", target="10"),
        Distances(source="4", within=12),
    ],
    ids=lambda question: getattr(question, "algorithm", question.problem),
)
def test_the_same_question_is_charged_once_a_day_even_when_the_cap_is_spent(question, monkeypatch):
    due = max(own.charged for own in ask(PAPER, question).disclosure.sites.values())
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_DAY", str(due))
    with local(PAPER) as sites:
        assert len({sites.solve(question).result.total_weight for _ in range(3)}) == 1
        assert min(site.left_today for site in sites.sites()) == 0
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_DAY", str(due - 1))
    with pytest.raises(RefusedError, match="max_edges_per_day"):
        ask(PAPER, question)


def test_when_one_cap_is_spent_no_other_site_shows_an_edge_for_nothing(monkeypatch):
    due = ask(PAPER, Mst(collect=False)).disclosure.sites["s0"].charged
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_DAY", str(due))
    with local(PAPER) as sites:
        sites.solve(Mst(collect=False))
        with pytest.raises(RefusedError, match="is spent") as refused:
            sites.solve(Mst(collect=False, maximum=True))
    assert refused.value.run.disclosure.charged == 0


def test_the_owner_and_the_operator_see_what_is_left_of_the_daily_cap(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_DAY", "100")
    with local(PAPER, state=tmp_path) as sites:
        left = 100 - sites.solve().disclosure.sites["s0"].charged
        assert f"100 edges a day ({left} left)" in sites.sites()[0].rules()
    _, audit = command(capsys, "site", "audit", "--state", tmp_path, "--name", "s0")
    assert audit["left_today"] == left


def test_a_coordinator_asks_first_whether_every_site_knows_what_a_run_requires(monkeypatch):
    def opening(question):
        return Open(problem="mst", algorithm="sieve", requires=["comparison"])

    monkeypatch.setitem(vars(PROBLEMS["mst"]), "opening", opening)
    assert [span.query for span in ask(PAPER).cost.timeline] == ["site", "open", "sieve", "commit"]
    monkeypatch.setattr("site_agent.runs.agent.FEATURES", ())
    with pytest.raises(SiteError, match="site s0: it is unable to obey comparison") as failed:
        ask(PAPER)
    assert failed.value.run.disclosure.vertex_names == 0


def test_a_field_of_a_reply_must_declare_what_it_discloses():
    with pytest.raises(TypeError, match=r"Leaky\.weight does not declare"):

        class Leaky(Reply):
            weight: Numbers

    with pytest.raises(TypeError, match="is part of count, which is not charged"):

        class Hiding(Reply):
            count: Annotated[int, FREE]
            weight: Annotated[Numbers, PartOf(field="count")]


def test_a_clash_of_names_or_a_flawed_table_fails_at_import():
    class Heaviest(Query[Reply]):
        pass

    class Journey(Answer):
        legs: int | None = None

    twin = QueryTable(SiteRun, Handler(Heaviest, print), first=[Heaviest])
    with pytest.raises(TypeError, match="both have a message named Heaviest"):
        queries_by_kind([*RUNS.values(), twin])
    with pytest.raises(TypeError, match="give the field legs different types"):
        check_answer_fields([PROBLEMS["path"].answer, Journey])
    with pytest.raises(TypeError, match="must both answer and reach commit"):
        QueryTable(SiteRun, Handler(Sieve, print, then=[Commit]), first=[Sieve])


def test_a_new_question_is_counted_and_capped_with_no_further_line(monkeypatch, tmp_path, capsys):
    class Weights(Reply):
        weight: Annotated[Numbers, AsEdges("candidates")]

    class ListWeights(Query[Weights]):
        weights_in = ()

    class Everything(Question):
        problem: Literal["everything"] = "everything"

    def solve(sites, setup, question):
        weights = np.concatenate([reply.weight for reply in sites.ask_all(ListWeights())])
        return Answer(total_weight=int(weights.sum()))

    handler = Handler(ListWeights, lambda run, query: Weights(weight=run.graph.weight))
    monkeypatch.setitem(
        RUNS, ("everything", None), QueryTable(SiteRun, handler, first=[ListWeights])
    )
    monkeypatch.setitem(QUERIES, ListWeights.kind, ListWeights)
    problem = Problem(
        title="", question=Everything, answer=Answer, solve=solve, headline=print, examples={}
    )
    monkeypatch.setitem(PROBLEMS, "everything", problem)
    shown = ask(PAPER, Everything()).disclosure
    assert (shown.candidates, shown.edges, shown.charged) == (16, 16, 16)
    rows = write_csv(tmp_path / "own.csv", parse(PAPER)["s0"])
    _, seen = command(capsys, "site", "preview", "--source", rows)
    assert seen["questions"][-1]["charged"] == 10, json.dumps(seen["questions"][-1])
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_RUN", "9")
    with pytest.raises(RefusedError, match="max_edges_per_run = 9"):
        ask(PAPER, Everything())
