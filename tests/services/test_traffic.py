"""What a run says that it cost is what a proxy saw, and what it says was shown is in the audits."""

import json
import random
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from fedmst import (
    Arborescence,
    Bottleneck,
    Branching,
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
    Verify,
)
from tests import oracles
from tests.federations import SITES, Edge, edges_of, pooled
from tests.services.proxy import at, relay
from tests.services.rig import command, random_sites, write_table

QUESTIONS = {
    "prim": Mst(algorithm="prim"),
    "links": Mst(algorithm="links"),
    "sieve": Mst(),
    "bands": Mst(bands=4),
    "verify": Verify(tree=[{"source": "v0", "target": "v1"}]),
    "degree": DegreeLimit(vertex="v1", at_most=2),
    "clusters": Clusters(k=3),
    "bottleneck": Bottleneck(source="v0", target="v5"),
    "cycle": Cycle(),
    "margins": Margins(),
    "sealed": Mst(algorithm="sealed"),
    "path": ShortestPath(source="v0", target="v5"),
    "distances": Distances(source="v0"),
    "matrix": Matrix(sources=["v0", "v3"], targets=["v5", "v7"], edge_cost=1),
    "connect": Connect(terminals=["v0", "v3", "v5", "v7", "v9"]),
    "compare": Compare(bands=[2]),
    "branching": Branching(),
    "arborescence": Arborescence(root="v0"),
}
every_question = pytest.mark.parametrize("question", QUESTIONS.values(), ids=QUESTIONS)


@every_question
def test_a_proxy_sees_exactly_the_messages_and_bytes_of_the_cost(rig, question):
    rig.load(random_sites(1))
    cost = rig.client.solve(question).cost
    assert cost.messages == len(rig.seen())
    if any(span.query == "search" for span in cost.timeline):  # It leaves out the idle sites.
        assert cost.rounds == len({exchange.headers["fedmst-step"] for exchange in rig.seen()})
    else:
        assert cost.messages == cost.rounds * len(SITES)
    assert cost.bytes == sum(len(exchange.body) + len(exchange.sent) for exchange in rig.seen())
    assert {name: site.messages for name, site in cost.sites.items()} == {
        name: len(proxy.seen) for name, proxy in rig.proxies.items()
    }


@every_question
def test_the_audit_logs_count_what_the_run_discloses(rig, question, capsys):
    rig.load(random_sites(2))
    run = rig.client.solve(question)
    for name, shown in run.disclosure.sites.items():
        _, audit = command(capsys, "site", "audit", "--state", rig.folder / name, "--run", run.id)
        (entry,) = audit["runs"]
        counts = "edges", "candidates", "collected", "confirmed", "vertex_names", "other_weights"
        counts += "distances", "distances_told", "weights_told", "comparisons", "charged"
        assert {c: entry[c] for c in counts} == {c: getattr(shown, c) for c in counts}
        assert (entry["asker"], entry["problem"]) == ("hub at 127.0.0.1", question.problem)
        sizes = [len(exchange.sent) for exchange in rig.proxies[name].seen]
        assert [message["bytes"] for message in audit["messages"]] == sizes


def distinct_weights(seed, salt=None):
    """Sites whose weights are so large and so unlike that none turns up in a message by chance."""
    rng = random.Random(salt or seed)
    return {
        name: [edge._replace(weight=rng.randrange(10**14, 10**15)) for edge in own]
        for name, own in random_sites(seed, vertex_count=150, edge_count=900).items()
    }


def occurs(number, sent):
    forms = str(number).encode(), *(struct.pack(form, number) for form in ("<q", ">q", "<d", ">d"))
    return any(form in sent for form in (*forms, f"{number:x}".encode()))


@every_question
def test_every_weight_on_the_wire_is_counted_and_in_the_audit_log(rig, question, capsys):
    # Weights of its own for each question, since a reply that is known already does not travel.
    sites = rig.load(distinct_weights(12, repr(question)))
    run = rig.client.solve(question.model_copy(update={"collect": False}))
    for name, shown in run.disclosure.sites.items():
        sent = b"".join(exchange.sent for exchange in rig.proxies[name].seen)
        leaked = {edge.weight for edge in sites[name] if occurs(edge.weight, sent)}
        assert len(leaked) <= shown.edges + shown.distances <= shown.charged
        if question.problem in (
            "mst",
            "clusters",
            "degree",
            "cycle",
        ) and not question.model_dump().get("bands"):
            assert shown.candidates <= len(leaked)
        _, audit = command(capsys, "site", "audit", "--state", rig.folder / name, "--run", run.id)
        logged = json.dumps(audit).encode()
        assert all(occurs(weight, logged) for weight in leaked)
        rows = {(frozenset(edge[1:3]), edge.weight) for edge in sites[name]}
        for message in audit["messages"]:
            assert message["ends"] or all(
                (frozenset(e[:2]), e[2]) in rows for e in message["offered"]
            )
            if message["kind"] == "critical_arcs":
                heads = {(edge.target, edge.weight) for edge in sites[name]}
                assert all(e[0] is None and (e[1], e[2]) in heads for e in message["offered"])


def test_sealed_bids_send_no_weight_and_no_subtotal_where_sieve_sends_both(rig):
    sites = rig.load(distinct_weights(13))
    forest = oracles.the_forest(sites)
    subtotals = [sum(edge.weight for edge in forest if edge.site == name) for name in SITES]
    secrets = [edge.weight for edge in pooled(sites)] + subtotals
    found = {}
    for algorithm in "sieve", "sealed":
        rig.reset()
        run = rig.client.solve(Mst(algorithm=algorithm, collect=False))
        assert run.result.total_weight == sum(subtotals)
        sent = b"".join(exchange.sent for exchange in rig.seen())
        found[algorithm] = sum(occurs(secret, sent) for secret in secrets)
        assert not any(f"{subtotal << 1074:x}".encode() in sent for subtotal in subtotals)
    assert found == {"sieve": run.disclosure.sealed_links + len(SITES), "sealed": 0}


def test_sealed_messages_depend_on_the_order_of_the_weights_alone(rig):
    sites = distinct_weights(14)
    ranks = {w: rank for rank, w in enumerate(sorted(edge.weight for edge in pooled(sites)))}
    traces = []
    for weigh in int, int, ranks.get, lambda weight: ranks[weight] - 500:
        rig.load({n: [e._replace(weight=weigh(e.weight)) for e in own] for n, own in sites.items()})
        rig.reset()
        rig.client.solve(Mst(algorithm="sealed", collect=False))
        traces.append(
            [
                (e.kind, len(e.body), e.sent if e.kind == "name_winners" else len(e.sent))
                for e in rig.seen()
            ]
        )
    assert traces[1] == traces[2] == traces[3]  # The first run also lists the vertices.


def test_the_audit_log_spells_out_the_edges_that_left(rig, capsys):
    sites = rig.load(random_sites(3))
    run = rig.client.solve(Mst(algorithm="prim", collect=False))
    _, audit = command(capsys, "site", "audit", "--state", rig.folder / "s0", "--run", run.id)
    offered = {(frozenset(e[:2]), e[2]) for m in audit["messages"] for e in m["offered"]}
    assert offered == {(frozenset(e[1:3]), e[3]) for e in sites["s0"] if e[1] != e[2]}


def test_each_owner_reads_back_its_own_share(rig, capsys):
    sites = rig.load(random_sites(4))
    run = rig.client.solve(Mst(collect=False))
    assert run.result.edges is None and run.disclosure.collected == 0
    shares = [command(capsys, "site", "share", "--state", rig.folder / name)[1] for name in SITES]
    rows = [Edge(*list(row.values())[:4]) for share in shares for row in share["edges"]]
    assert sorted(rows) == oracles.the_forest(sites)


def test_a_round_goes_to_all_sites_at_once_over_kept_connections(rig):
    rig.load(random_sites(5))
    everyone = threading.Barrier(len(SITES), timeout=30)
    for proxy in rig.proxies.values():
        proxy.fault = lambda exchange: (everyone.wait(), relay(exchange))
    assert rig.client.solve(Mst(algorithm="prim")).cost.retries == 0
    assert len({exchange.client for exchange in rig.seen()}) == len(SITES)


def test_known_vertices_make_a_sieve_two_messages_a_site_even_if_weights_change(rig):
    sites = rig.load(random_sites(6))
    rig.client.solve()
    flipped = rig.load({n: [e._replace(weight=-e.weight) for e in own] for n, own in sites.items()})
    run = rig.client.solve()
    assert (run.cost.messages, run.disclosure.vertex_names) == (2 * len(SITES), 0)
    assert edges_of(run) == oracles.the_forest(flipped)

    flipped["s1"].append(Edge("s1", "v0", "new", -500))
    rig.load(flipped)
    run = rig.client.solve()
    assert run.cost.messages == 3 * len(SITES)
    assert edges_of(run) == oracles.the_forest(flipped)


def test_links_that_have_not_changed_do_not_travel_again(rig):
    sites = rig.load(random_sites(7, vertex_count=900, edge_count=9000))
    question = Mst(collect=False)
    _, sent, kept = (rig.client.solve(question) for _ in range(3))
    assert kept.cost.bytes < sent.cost.bytes / 10
    assert (kept.result, kept.disclosure) == (sent.result, sent.disclosure)
    sites["s2"][5] = sites["s2"][5]._replace(weight=-7)
    rig.load(sites)
    assert edges_of(rig.client.solve()) == oracles.the_forest(sites)


def test_of_links_that_have_changed_only_the_difference_travels(rig):
    sites = rig.load(random_sites(7, vertex_count=900, edge_count=9000))
    question = Mst(collect=False)
    *_, kept = (rig.client.solve(question) for _ in range(3))
    sites["s2"][5] = sites["s2"][5]._replace(weight=-7)
    rig.load(sites)
    changed = rig.client.solve(question)
    whole = 16 * changed.disclosure.sites["s2"].candidates  # two ends and a weight for each link
    assert 0 < changed.cost.bytes - kept.cost.bytes < whole / 4
    assert changed.result.total_weight == oracles.weight(oracles.the_forest(sites))


def test_a_write_during_a_run_is_seen_by_the_next_run_only(rig):
    before, after = rig.load(random_sites(8)), random_sites(9)
    rig.proxies["s0"].fault = at("neighbours", lambda e: (rig.load(after), relay(e)))
    assert edges_of(rig.client.solve(Mst(algorithm="prim"))) == oracles.the_forest(before)
    rig.reset()
    assert edges_of(rig.client.solve()) == oracles.the_forest(after)


def test_the_owners_table_is_never_written(rig):
    write_table(path := rig.folder / "s0.db", random_sites(10)["s0"])
    before = path.read_bytes(), path.stat().st_mtime_ns
    rig.client.solve()
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before


def test_fifty_clients_at_once_each_get_their_own_answer(rig):
    sites = rig.load(random_sites(11))
    options = [{"algorithm": "prim"}, {"algorithm": "links"}, {}, {"bands": 3}, {"engine": "fast"}]
    questions = [Mst(maximum=bool(i % 2), **options[i % 5]) for i in range(50)]
    with ThreadPoolExecutor(len(questions)) as clients:
        runs = list(clients.map(rig.client.solve, questions))
    for question, run in zip(questions, runs, strict=True):
        assert edges_of(run) == oracles.the_forest(sites, question.maximum)
    assert sum(run.cost.messages + run.cost.retries for run in runs) == len(rig.seen())
