"""Each earlier release works together with this checkout. `.ci/release` installs them."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest

from coordinator.store import RunStore
from fedmst import (
    Branching,
    Client,
    Clusters,
    Compare,
    Connect,
    Cycle,
    DegreeLimit,
    Distances,
    Margins,
    Matrix,
    Mst,
    ShortestPath,
    SiteError,
    Verify,
)
from fedmst.cli import main
from fedmst.processes import Service
from tests import oracles
from tests.federations import ask, edges_of, write_csv
from tests.services.proxy import unused_port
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
SINCE_0_2_0 = [
    Mst(algorithm="sealed"),
    ShortestPath(source="v0", target="v1"),
    Distances(source="v0"),
]

ROUTES_SINCE_0_3_0 = [
    ShortestPath(source="v0", target="v1", max_edges=2),
    ShortestPath(source="v0", target="v1", edge_cost=5),
    Matrix(sources=["v0", "v1"]),
    Connect(terminals=["v0", "v1"]),
]


class Release(NamedTuple):
    version: str
    python: str

    def run(self, *arguments):
        """What one of its commands prints."""
        words = [self.python, "-P", "-m", "fedmst", *map(str, arguments)]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="module", params=["0.1.0", "0.2.0"])
def release(request, unavailable):
    home = os.environ.get("FEDMST_TEST_RELEASES") or unavailable("run `source .ci/release`")
    return Release(request.param, str(Path(home, request.param, "venv/bin/python")))


def start(stack, folder, coordinator, *sites, rules=()):
    """A federation whose parties run under these interpreters. The last site dials in."""

    def site(name, python, *flags):
        source = "--name", name, "--source", write_csv(folder / f"{name}.csv", SITES[name]), *rules
        return stack.enter_context(Service("site", folder / name, *source, *flags, python=python))

    listening = {
        name: site(name, python) for name, python in zip(("s0", "s1"), sites, strict=False)
    }
    flags = [f"--site={name}={own.url}" for name, own in listening.items()]
    hub = Service("coordinator", folder / "hub", *flags, "--site=s2=dial", python=coordinator)
    site("s2", sites[2], "--dial", stack.enter_context(hub).url).wait_for("dialled in")
    return stack.enter_context(Client(hub.url)), hub.url


def same_answers(client, release):
    """Each field that the coordinator gives is as this checkout gives it in one process."""
    for question in QUESTIONS + (SINCE_0_2_0 if release.version != "0.1.0" else []):
        theirs = client.solve(question).result
        given = theirs.model_fields_set
        assert given
        ours = ask(SITES, question).result
        if isinstance(question, Verify) and release.version == "0.1.0" and "by_site" in given:
            # These sites tell no policy, and nothing was collected, so their totals are withheld.
            ours.by_site["s1"].total_weight = ours.by_site["s2"].total_weight = None
        assert theirs.model_dump(include=given) == ours.model_dump(include=given)
    return client.solve(Compare(bands=[2], max_prim_rounds=0))


def test_this_coordinator_with_released_sites_and_a_released_client(release, tmp_path):
    with ExitStack() as stack:
        pythons = sys.executable, sys.executable, release.python, release.python
        client, url = start(stack, tmp_path, *pythons)
        lines = {line.name: line for line in same_answers(client, release).result.contenders}
        assert lines["sieve"].cost
        alone = client.solve(Mst(algorithm="links", sites=["s1"])).result
        assert (alone.links_table is None) == (release.version == "0.1.0")  # it tells no policy
        if release.version == "0.1.0":
            assert "site s" in lines.pop("sealed").note
            assert ["path" in site.problems for site in client.sites()] == [True, False, False]
            for question in SINCE_0_2_0:
                with pytest.raises(SiteError, match=r"site s[12]: it is unable to") as failed:
                    client.solve(question)
                assert failed.value.run.disclosure.edges == 0
        else:
            assert lines["sealed"].cost
        for question in ROUTES_SINCE_0_3_0:
            with pytest.raises(SiteError, match=r"site s[12]: .*upgrade") as failed:
                client.solve(question)
            assert failed.value.run.disclosure.distances == 0
        assert "too old to keep the label" in client.solve(Mst(label="nightly")).warnings[-1]
        with pytest.raises(SiteError, match=r"site s[12]: .*upgrade") as failed:
            client.solve(Margins())
        assert failed.value.run.disclosure.edges == 0

        with pytest.raises(SiteError, match=r"site s1: it is unable to obey conditions") as failed:
            client.solve(Mst(avoid="v0"))
        assert failed.value.run.disclosure.vertex_names == 0
        assert client.solve(Mst(avoid="v0", skip_unavailable=True)).sites == ["s0"]

        def released_client(*arguments):
            return json.loads(release.run(*arguments, "--coordinator", url, "--json"))["result"]

        assert released_client("mst")["edge_count"] == len(oracles.the_forest(SITES))
        compared = released_client("compare", "--bands", "2", "--max-prim-rounds", "0")
        assert {line["name"] for line in compared["contenders"]} == lines.keys()


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
@pytest.mark.parametrize("coordinator", ["released", "this"])
def test_sites_of_both_releases_seal_their_bids_with_one_key(release, coordinator, tmp_path):
    (key := tmp_path / "sealing.key").write_text("k" * 16)
    hub = release.python if coordinator == "released" else sys.executable
    with ExitStack() as stack:
        pythons = hub, sys.executable, release.python, sys.executable
        rules = "--sealing-key-file", key, "--min-sites", 3
        client, _ = start(stack, tmp_path, *pythons, rules=rules)
        assert edges_of(client.solve(Mst(algorithm="sealed"))) == oracles.the_forest(SITES)


def test_a_released_coordinator_with_these_sites_and_then_its_state(release, tmp_path, capsys):
    with ExitStack() as stack:
        pythons = release.python, sys.executable, release.python, sys.executable
        client, _ = start(stack, tmp_path, *pythons)
        compared, run = same_answers(client, release), client.solve()
    _, audit = command(capsys, "site", "audit", "--state", tmp_path / "s0", "--run", compared.id)
    assert [entry["problem"] for entry in audit["runs"]] == ["compare"]
    store = RunStore(tmp_path / "hub")
    stack.callback(store.close)
    with stack:
        assert edges_of(store.load(run.id)) == oracles.the_forest(SITES)
    _, share = command(capsys, "site", "share", "--state", tmp_path / "s1", "--run", run.id)
    assert len(share["edges"]) == sum(edge.site == "s1" for edge in edges_of(run))


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_kits_of_a_release_serve_this_code_and_can_be_added_to(release, tmp_path):
    """The operator upgrades first and adds a site. Of the two older sites, one upgrades."""
    with unused_port() as holder:
        port = holder.getsockname()[1]
    kits = tmp_path / "kits"
    sites = [f"--site={n}={write_csv(tmp_path / f'{n}.csv', own)}" for n, own in SITES.items()]
    hub = f"--coordinator=https://localhost:{port}"
    release.run("provision", kits, hub, *sites[:2], "--client=ann")
    assert main(["provision", str(kits), sites[2]]) == 0
    with ExitStack() as stack:

        def serve(role, kit, *flags, python=sys.executable):
            config = "--config", kits / kit / f"{role}.toml"
            direct = {"no_proxy": "localhost"}
            service = Service(
                role, kits / kit / "state", *config, *flags, python=python, variables=direct
            )
            return stack.enter_context(service)

        serve("coordinator", "coordinator", "--port", port).wait_for("listening")
        pythons = {"s0": release.python, "s1": sys.executable, "s2": sys.executable}
        for site in [serve("site", f"sites/{n}", python=python) for n, python in pythons.items()]:
            site.wait_for("dialled in")
        config = kits / "clients/ann/client.toml"
        client = stack.enter_context(Client.from_config(config))
        for algorithm in "sieve", "sealed":
            assert edges_of(client.solve(Mst(algorithm=algorithm))) == oracles.the_forest(SITES)
        run = json.loads(release.run("mst", "--config", config, "--json"))
        assert run["result"]["edge_count"] == len(oracles.the_forest(SITES))
