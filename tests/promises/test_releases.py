"""The first release and today's code work together. `.ci/release` installs that release."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from coordinator.store import Store
from fedmst import (
    Branching,
    Client,
    Clusters,
    Compare,
    Cycle,
    DegreeLimit,
    Distances,
    Mst,
    ShortestPath,
    SiteError,
    Verify,
)
from fedmst.processes import Service
from tests import oracles
from tests.federations import ask, edges_of, write_csv
from tests.services.rig import command, random_sites

SITES = random_sites(1, vertex_count=300, edge_count=1200)
QUESTIONS = [
    *(Mst(**options) for options in ({}, {}, {"bands": 3}, {"algorithm": "links"})),
    Clusters(k=20),
    Branching(),
    Cycle(),
    DegreeLimit(vertex="v1", at_most=3),
    Verify(tree=ask(SITES).to_arrow()),
]


@pytest.fixture(scope="module")
def released(unavailable):
    return os.environ.get("FEDMST_TEST_RELEASE") or unavailable("run `source .ci/release`")


def start(stack, folder, coordinator, *sites):
    """A federation whose parties run under these interpreters. The last site dials in."""

    def site(name, python, *flags):
        source = "--name", name, "--source", write_csv(folder / f"{name}.csv", SITES[name])
        return stack.enter_context(Service("site", folder / name, *source, *flags, python=python))

    listening = {
        name: site(name, python) for name, python in zip(("s0", "s1"), sites, strict=False)
    }
    flags = [f"--site={name}={own.url}" for name, own in listening.items()]
    hub = Service("coordinator", folder / "hub", *flags, "--site=s2=dial", python=coordinator)
    site("s2", sites[2], "--dial", stack.enter_context(hub).url).wait_for("dialled in")
    return stack.enter_context(Client(hub.url)), hub.url


def same_answers(client):
    for question in QUESTIONS:
        ours = ask(SITES, question).result.model_dump()
        assert client.solve(question).result.model_dump() == ours
    return client.solve(Compare(bands=[2], max_prim_rounds=0))


def test_today_s_coordinator_with_released_sites(released, tmp_path):
    with ExitStack() as stack:
        client, url = start(stack, tmp_path, sys.executable, sys.executable, released, released)
        lines = {line.name: line for line in same_answers(client).result.contenders}
        assert "site s" in lines["sealed"].note and lines["sieve"].cost
        assert ["path" in site.problems for site in client.sites()] == [True, False, False]
        later = (
            Mst(algorithm="sealed"),
            ShortestPath(source="v0", target="v1"),
            Distances(source="v0"),
        )
        for question in later:
            with pytest.raises(SiteError, match=r"site s[12]: it is unable to answer") as failed:
                client.solve(question)
            assert failed.value.run.disclosure.edges == 0
        old_client = [released, "-P", "-m", "fedmst", "mst", "--coordinator", url, "--json"]
        run = json.loads(subprocess.run(old_client, capture_output=True, check=True).stdout)
        assert run["result"]["edge_count"] == len(oracles.the_forest(SITES))
        old_client[4:5] = "compare", "--bands", "2", "--max-prim-rounds", "0"
        run = json.loads(subprocess.run(old_client, capture_output=True, check=True).stdout)
        assert {line["name"] for line in run["result"]["contenders"]} == lines.keys() - {"sealed"}


def test_the_released_coordinator_with_today_s_sites_and_then_its_state(released, tmp_path, capsys):
    with ExitStack() as stack:
        client, _ = start(stack, tmp_path, released, sys.executable, released, sys.executable)
        compared, run = same_answers(client), client.solve()
    _, audit = command(capsys, "site", "audit", "--state", tmp_path / "s0", "--run", compared.id)
    assert [entry["problem"] for entry in audit["runs"]] == ["compare"]
    store = Store(tmp_path / "hub")
    stack.callback(store.close)
    with stack:
        assert edges_of(store.load(run.id)) == oracles.the_forest(SITES)
    _, share = command(capsys, "site", "share", "--state", tmp_path / "s1", "--run", run.id)
    assert len(share["edges"]) == sum(edge.site == "s1" for edge in edges_of(run))
