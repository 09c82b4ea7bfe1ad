"""The owner's rules, and pseudonyms."""

import hmac
import json

import pytest

from fedmst import Branching, Clusters, DegreeLimit, Mst, RefusedError, SiteError
from fedmst.cli import main
from fedmst.processes import Service
from tests import oracles
from tests.federations import edges_of, pooled
from tests.services.rig import Rig, command, random_sites

KEY = "a-key-that-only-the-sites-have"
RULES = 'problems = ["mst", "degree"]\nalgorithms = ["sieve", "prim"]\nmax_edges_per_run = 12'


def pseudonym(name):
    return hmac.digest(KEY.encode(), f"vertex:{name}".encode(), "sha256")[:16].hex()


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    folder = tmp_path_factory.mktemp("policy")
    with Rig(folder, site=f'pseudonym_key = "{KEY}"', s1=RULES) as running:
        running.table = running.load(random_sites(1, vertex_count=10, edge_count=60))
        yield running


def refusal(client, question):
    with pytest.raises(RefusedError) as raised:
        client.solve(question)
    assert raised.value.exit_status == 3
    return raised.value


@pytest.mark.parametrize(
    ("question", "rule"),
    [
        (Branching(), "problems = [mst, degree] does not allow branching"),
        (Clusters(k=2), "problems = [mst, degree] does not allow clusters"),
        (Mst(algorithm="links"), "algorithms = [sieve, prim] does not allow links"),
    ],
)
def test_a_refusal_names_the_rule_and_nothing_leaves(strict, question, rule, capsys):
    error = refusal(strict.client, question)
    assert error.message == f"site s1: the rule {rule}"
    state = strict.folder / "s1"
    _, audit = command(capsys, "site", "audit", "--state", state, "--run", error.run.id)
    (entry,) = audit["runs"]
    assert (entry["edges"], entry["vertex_names"], rule in entry["outcome"]) == (0, 0, True)


def test_no_edge_past_the_cap_for_a_run_leaves(strict):
    strict.reset()
    error = refusal(strict.client, Mst(algorithm="prim"))
    assert "max_edges_per_run = 12" in error.message
    replies = [json.loads(e.sent) for e in strict.proxies["s1"].seen if e.kind == "neighbours"]
    left = {rank for reply in replies for rank in reply.get("rank", [])}
    assert 0 < len(left) == error.run.disclosure.sites["s1"].candidates <= 12
    assert strict.client.solve(Mst(collect=False)).status == "succeeded"


def test_names_leave_only_as_pseudonyms_and_the_tree_is_the_same(strict, capsys):
    strict.reset()
    sites = {
        n: [e._replace(source=f"secret{e[1]}", target=f"secret{e[2]}") for e in own]
        for n, own in strict.table.items()
    }
    sites["s1"] = sites["s1"][:8]
    strict.load(sites)
    run = strict.client.solve()
    real = {
        e._replace(source=pseudonym(e[1]), target=pseudonym(e[2])): e for e in pooled(sites)
    }  # Ties go by the pseudonyms' order.
    disguised = oracles.the_forest({n: [e for e in real if e.site == n] for n in sites})
    forest = [real[edge] for edge in disguised]
    assert edges_of(run) == disguised
    assert run.result.total_weight == sum(edge.weight for edge in oracles.the_forest(sites))
    assert not [exchange for exchange in strict.seen() if b"secret" in exchange.sent]
    _, share = command(capsys, "site", "share", "--state", strict.folder / "s0")
    assert {row["source"] for row in share["edges"]} == {e.source for e in forest if e.site == "s0"}

    hub = pooled(sites)[0].source
    assert main(["site", "pseudonym", hub, "--config", str(strict.folder / "s0.toml")]) == 0
    assert (name := capsys.readouterr().out.strip()) == pseudonym(hub)
    assert strict.client.solve(DegreeLimit(vertex=name, at_most=9)).result.feasible
    strict.load(strict.table)


@pytest.mark.parametrize("key", [{"FEDMST_PSEUDONYM_KEY": "another-key-of-this-site"}, {}])
def test_a_site_with_another_key_or_none_is_detected(strict, key, tmp_path, capsys, monkeypatch):
    for name, value in key.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("FEDMST_SITE_TOKEN", "a-token-for-s0-alone")
    sources = f"a={strict.sites['s0'].url}", f"b=sqlite:///{strict.folder / 's2.db'}"
    status, run = command(capsys, "mst", *sources)
    assert status == SiteError.exit_status
    assert "do not have the same pseudonym key" in run["error"]["message"]


def test_the_cap_for_a_day_outlives_the_process_and_collecting_can_be_forbidden(tmp_path, capsys):
    table = tmp_path / "owner.csv"
    table.write_text("u,v,w\na,b,1\nb,c,2\nc,d,3\n")
    flags = "--source", table, "--max-edges-per-day", 6, "--no-allow-collect"
    by_prim = "--algorithm", "prim", "--engine", "fast"

    def outcome(site, *options):
        status, run = command(capsys, "mst", site.url, *by_prim, *options)
        return run["error"]["message"] if status else run["disclosure"]["candidates"]

    with Service("site", tmp_path / "state", *flags) as site:
        assert "allow_collect = false" in outcome(site)
        assert [outcome(site, "--no-collect") for _ in range(3)] == [3, 3, 3]
    with Service("site", tmp_path / "state", *flags) as site:
        assert [outcome(site, "--no-collect") for _ in range(2)] == [3, 3]
        table.write_text("u,v,w\nc,d,3\nb,c,2\na,b,7\n")  # another order; one new edge and total
        assert outcome(site, "--no-collect") == 3
        table.write_text("u,v,w\na,b,1\nb,c,8\nc,d,3\n")
        assert "max_edges_per_day = 6" in outcome(site, "--no-collect")
    _, audit = command(capsys, "site", "audit", "--state", tmp_path / "state")
    assert [run["edges"] for run in audit["runs"]] == [0, 3, 3, 3, 3, 3, 3, 0]
