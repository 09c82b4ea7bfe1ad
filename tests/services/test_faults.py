"""A fault leads to the right answer, or to a prompt failure that names the site."""

import itertools
import json
import os
import random
import sqlite3
from collections import Counter

import pytest

from fedmst import (
    Branching,
    Clusters,
    Connect,
    Distances,
    FedmstError,
    Margins,
    Matrix,
    Mst,
    ShortestPath,
    SiteError,
)
from tests import oracles
from tests.federations import SITES, ask, edges_of
from tests.services import proxy
from tests.services.proxy import Reply, at, relay, rewrite
from tests.services.rig import Rig, command, eventually, random_sites

SPOKEN = {"fedmst-protocol": "1"}


def once(fault):
    """Spoil the first try of every request."""
    tried = set()

    def spoil(exchange):
        key = exchange.path, exchange.headers["fedmst-step"]
        first = key not in tried
        tried.add(key)
        (fault if first else relay)(exchange)

    return spoil


def replying(*reply):
    return lambda exchange: exchange.answer(Reply(*reply))


def changing(**fields):
    return rewrite(lambda body: json.dumps(json.loads(body) | fields).encode())


def failure(rig, question):
    with pytest.raises(FedmstError) as raised:
        rig.client.solve(question)
    assert raised.value.run.status == "failed" and raised.value.run.result is None
    assert raised.value.site in raised.value.message
    return raised.value


@pytest.mark.parametrize(
    "fault",
    [proxy.drop_request, proxy.drop_reply, proxy.truncate(0.9), replying(502, {}, b"<html>")],
    ids=["request lost", "reply lost", "reply cut", "gateway error"],
)
def test_every_request_is_repeated_safely_and_retries_are_counted_apart(rig, fault):
    sites, question = rig.load(random_sites(1)), Mst(algorithm="links")
    rig.client.solve(question)
    calm = rig.client.solve(question)
    rig.reset()
    rig.proxies["s1"].fault = once(fault)
    run = rig.client.solve(question)
    assert edges_of(run) == oracles.the_forest(sites)
    assert (run.cost.messages, run.disclosure) == (calm.cost.messages, calm.disclosure)
    assert run.cost.retries == run.cost.sites["s1"].retries == run.cost.rounds
    assert len(rig.seen()) == run.cost.messages + run.cost.retries


NONSENSE = {
    "dead": (proxy.drop_request, "cannot reach it"),
    "another protocol": (replying(200, {"fedmst-protocol": "2"}, b"{}"), "speaks protocol 2"),
    "another program": (replying(200, {}, b"<html>"), "no fedmst protocol"),
    "not found": (replying(404, {}, b"nothing here"), "HTTP status 404"),
    "not JSON": (replying(200, SPOKEN, b"\x00\x01"), "makes no sense"),
    "no body": (replying(204, SPOKEN, b""), "makes no sense"),
    "bad Arrow": (replying(200, SPOKEN, b"\xff" * 64), "makes no sense"),
    "deep JSON": (replying(200, SPOKEN, b"[" * 100_000), "makes no sense"),
    "too large": (replying(200, SPOKEN, bytes(4_000_001)), "max_reply_bytes"),
    "unknown vertex": (at("list_links", changing(left=[999], right=[0], weight=[1])), "not list"),
    "ragged": (at("list_links", changing(left=[0, 1], right=[0], weight=[1])), "one length"),
    "not a number": (at("list_links", changing(left=[0], right=[1], weight=["nan"])), "finite"),
    "wrong share": (at("commit", changing(edge_count=999)), "wrong number of edges"),
    "wrong total": (at("commit", changing(subtotal="-1")), "do not add up"),
    "long name": (at("open", changing(names=["x" * 5000])), "max_name_length"),
}


@pytest.mark.parametrize(("fault", "cause"), NONSENSE.values(), ids=NONSENSE)
def test_a_site_that_replies_nonsense_is_named(rig, fault, cause):
    rig.load(random_sites(2))
    rig.proxies["s1"].fault = fault
    error = failure(rig, Mst(algorithm="links"))
    assert (error.site, cause in error.message) == ("s1", True), error.message


def test_no_redirect_is_followed(rig):
    rig.load(random_sites(2))
    with proxy.Proxy(rig.sites["s1"].url) as elsewhere:
        rig.proxies["s1"].fault = replying(307, {"location": elsewhere.url}, b"")
        assert "no redirect is followed" in failure(rig, Mst()).message
    assert elsewhere.seen == []


def test_a_run_succeeds_only_once_every_site_has_its_share(rig, capsys):
    rig.load(random_sites(3))
    rig.proxies["s2"].fault = at("commit", proxy.drop_request)
    run = failure(rig, Mst()).run
    for name in SITES:  # and those that had stored theirs have dropped it
        status, _ = command(capsys, "site", "share", "--state", rig.folder / name, "--run", run.id)
        assert status == 2


def test_cancelling_ends_a_run_that_waits_for_a_site_and_frees_the_others(rig):
    rig.load(random_sites(4))
    before = rig.open_runs()
    rig.proxies["s0"].fault = at("neighbours", proxy.hang)
    run = rig.client.start(Mst(algorithm="prim"))
    eventually(lambda: any(exchange.kind == "neighbours" for exchange in rig.proxies["s0"].seen))
    assert rig.open_runs() == before + len(SITES)
    assert rig.client.get(run.id).progress.stage == "algorithm"
    assert rig.client.cancel(run.id).status == "cancelled"
    assert rig.open_runs() == before


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    settings = "site_timeout = 1\nsite_retries = 3\nmax_running_runs = 8"
    with Rig(tmp_path_factory.mktemp("impatient"), settings, "idle_run_timeout = 5") as running:
        yield running


def test_a_site_that_hangs_is_named(impatient):
    impatient.reset()
    impatient.load(random_sites(5))
    impatient.proxies["s2"].fault = at("list_links", proxy.hang)
    error = failure(impatient, Mst(algorithm="links"))
    assert (type(error), error.site) == (SiteError, "s2")
    assert "site_timeout = 1 s" in error.message


def test_long_work_is_not_one_silent_request_and_health_answers_meanwhile(impatient):
    impatient.reset()
    sites = impatient.load(random_sites(6))
    writer = sqlite3.connect(impatient.folder / "s0.db")
    writer.execute("BEGIN EXCLUSIVE")  # the site has to wait for its table
    run = impatient.client.start(Mst(collect=True))
    eventually(lambda: len(impatient.proxies["s0"].seen) > 3)
    assert impatient.site_http("s0").get("/health").status_code == 200
    writer.close()
    run = impatient.client.get(run.id, wait=60)
    assert edges_of(run) == oracles.the_forest(sites)
    assert run.cost.sites["s0"].waits >= 3
    assert run.cost.messages + run.cost.retries == len(impatient.seen())


def test_a_run_that_its_coordinator_abandons_is_freed(impatient):
    site = impatient.site_http("s0")
    assert site.post("/v1/runs/forgotten/open", json={"problem": "cycle"}).status_code == 200
    assert site.get("/v1/site").json()["open_runs"] > 0
    eventually(lambda: site.get("/v1/site").json()["open_runs"] == 0)


def test_a_campaign_of_faults_leaves_no_wrong_tree_no_hang_and_no_lost_run(impatient):
    """FAULT_RUNS sets its length, and `-s` shows its figures."""
    tally, ids, seeds = Counter(), [], itertools.count()
    while len(ids) < int(os.environ.get("FAULT_RUNS", 22)):
        seed = next(seeds)
        sites = impatient.load(random_sites(seed, 8, 24))
        questions = _questions_about(sites)
        for name, each in impatient.proxies.items():
            each.fault = _unreliable(f"{seed} {name}", tally)
        started = [impatient.client.start(question) for question in questions]
        for question, run in zip(questions, started, strict=True):
            run = impatient.client.get(run.id, wait=120)
            ids.append(run.id)
            tally.update({run.status: 1, "messages": run.cost.messages, "retry": run.cost.retries})
            if run.status == "failed":
                assert run.error.site in SITES and "tried" in run.error.message
            elif isinstance(question, Mst):
                assert edges_of(run) == oracles.the_forest(sites, question.maximum)
            elif isinstance(question, Margins):
                calm = ask(sites, question).result
                assert run.result.edges == calm.edges and run.result.without == calm.without
            elif isinstance(question, Matrix):
                assert run.result.costs == ask(sites, question).result.costs
            else:
                assert edges_of(run) == edges_of(ask(sites, question))
    impatient.reset()
    assert set(ids) <= {run.id for run in impatient.client.runs(limit=1000).runs}
    assert tally["succeeded"] > tally["failed"] and tally["retry"] > 0
    eventually(lambda: impatient.open_runs() == 0)
    print(dict(tally))  # noqa: T201


def _questions_about(sites):
    source, target, *others = sorted(
        {v for own in sites.values() for edge in own for v in edge[1:3]}
    )
    options = {"algorithm": "prim"}, {"algorithm": "links"}, {}, {"bands": 3}
    return [
        *(Mst(collect=True, **o) for o in options),
        Margins(collect=True),
        Branching(collect=True),
        Clusters(k=4, collect=True),
        Mst(maximum=True, collect=True),
        Mst(collect=True),
        Mst(algorithm="sealed", collect=True),
        Distances(source=source, collect=True),
        ShortestPath(source=source, target=target, transfer_cost=1, collect=True),
        Connect(terminals=others[:5], passes=2, collect=True),
        Matrix(sources=others[:3], targets=others[2:6], max_edges=3),
    ]


def _unreliable(seed, tally):
    """Spoils one request in five."""
    rng = random.Random(seed)

    def fault(exchange):
        faults = {
            "passed": relay,
            "request dropped": proxy.drop_request,
            "reply dropped": proxy.drop_reply,
            "duplicated": proxy.duplicate,
            "truncated": proxy.truncate(rng.random()),
            "delayed": proxy.delay(rng.random() / 5),
            "delayed past the deadline": proxy.delay(1.3),
        }
        (name,) = rng.choices(list(faults), [80, 4, 4, 4, 4, 3, 1])
        tally[name] += 1
        faults[name](exchange)

    return fault
