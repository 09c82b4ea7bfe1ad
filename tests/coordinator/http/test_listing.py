"""The list of runs is filtered as asked, or the request is refused."""

import time
from itertools import product

import pytest

from coordinator.records import headline
from fedmst import BadInputError, Bottleneck, Client, Matrix, Mst
from tests.coordinator.console.serving import TOKEN, coordinator
from tests.federations import PAPER, Edge, parse
from tests.services.rig import eventually

CLIENTS = {"ann": {"token": "anns-token"}, "bob": {"token": "bobs-token"}}


@pytest.fixture(scope="module")
def hub():
    with coordinator(parse(PAPER), token=TOKEN, clients=CLIENTS, max_running_runs=1) as running:
        running.headers["authorization"] = f"Bearer {TOKEN}"
        yield running


def ids(asker, **filters):
    page = asker.runs(**filters)
    assert page.total == len(page.runs)
    return [run.id for run in page.runs]


def test_runs_are_filtered_by_status_problem_and_client_within_the_caller_s_own(hub):
    with Client(hub.url, TOKEN) as operator, Client(hub.url, "anns-token") as ann:
        own, anns = operator.solve().id, ann.solve().id
        failed = ann.start(Bottleneck(source="nowhere", target="else"), wait=60).id
        hub.wires["s0"].allowance = 0
        running, queued = ann.start(Mst()).id, operator.start(Mst()).id
        try:
            assert eventually(lambda: ids(operator, status="running")) == [running]
            assert (ids(operator, status="queued"), ids(ann, status="queued")) == ([queued], [])
            assert ids(operator, status="succeeded") == [anns, own]
            assert ids(operator, status="failed") == ids(ann, problem="bottleneck") == [failed]
            assert ids(operator, client="ann", problem="mst") == [running, anns]
            assert ids(ann, client="ann") == ids(ann) == [running, failed, anns]
            assert ids(ann, client="bob") == ids(operator, label="nightly") == []
            assert operator.runs(1, 1, status="succeeded").runs[0].id == own
        finally:
            hub.wires["s0"].allowance = float("inf")
        assert operator.get(queued, wait=60).status == "succeeded"


@pytest.mark.parametrize(
    "query", ["stauts=failed", "status=done", "problem=tsp", "status=failed&status=queued"]
)
def test_a_parameter_that_cannot_be_obeyed_is_refused_by_name(hub, query):
    refusal = hub.get(f"/v1/runs?{query}")
    assert refusal.is_client_error and query.partition("=")[0] in refusal.json()["detail"]


@pytest.mark.parametrize("query", ["label=nightly", "older_than_days=9"])
def test_pruning_ignores_no_parameter(hub, query):
    run = hub.ask()
    refusal = hub.delete(f"/v1/runs?{query}&older_than_days=0")
    assert refusal.is_client_error and query.partition("=")[0] in refusal.json()["detail"]
    assert hub.get(f"/v1/runs/{run}").is_success


def test_the_list_has_neither_the_costs_of_a_matrix_nor_its_many_pairs():
    star = {"s0": [Edge("s0", "0", str(leaf), leaf) for leaf in range(1, 101)]}
    pairs = list(product(range(101), repeat=2))
    with coordinator(star) as hub, Client(hub.url) as client:
        run = client.solve(Matrix(pairs=pairs))
        (listed,) = client.runs().runs
        assert len(hub.get("/v1/runs").content) < 5000
        assert len(client.get(run.id).options["pairs"]) == listed.options["pairs"] == 10_201
    assert headline(listed) == headline(run)


def test_a_client_refuses_the_unfiltered_list_of_an_earlier_release(hub, monkeypatch):
    with Client(hub.url, TOKEN) as client:
        unfiltered = b'{"runs": [], "total": 0, "offset": 0, "limit": 50}'
        monkeypatch.setattr(client, "_call", lambda *_, **query: unfiltered)
        assert client.runs().total == 0
        with pytest.raises(BadInputError, match="cannot filter"):
            client.runs(status="failed")


def test_keep_runs_days_forgets_older_runs_when_one_ends():
    with coordinator(parse(PAPER), keep_runs_days=0.2 / 86400) as hub:
        first = hub.ask()
        time.sleep(0.2)
        hub.ask()
        assert hub.get(f"/v1/runs/{first}").status_code == 404
