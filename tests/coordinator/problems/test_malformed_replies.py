"""A reply that decodes but makes no sense fails the run by its site's name, and gives no answer."""

import numpy as np
import pyarrow as pa
import pytest

from fedmst import Connect, Distances, Mst, ShortestPath, SiteError
from fedmst.in_process import InProcessSite
from site_agent.queries import query_class
from site_protocol.messages.paths import Arrivals
from site_protocol.messages.sealed import TAGS
from site_protocol.wire.encoding import decode, encode
from tests.federations import ask

SEALED = Mst(algorithm="sealed")
TWO = "a-b 1, b-c 5, c-d 2 | a-b 2, b-c 3, c-e 4"
THREE = "a-b 1, b-c 1 | a-b 2, b-c 2 | a-b 3, b-c 3"


def indices(*values):
    return np.array(values, np.int32)


def tamper(monkeypatch, kind, change, sites=("s0",)):
    """Have these sites' replies of one kind get the fields that `change` gives for them."""
    deliver = InProcessSite._deliver

    async def tampered(site, query, *rest):
        received = await deliver(site, query, *rest)
        if site.name not in sites or query.kind != kind:
            return received
        reply = decode(query_class(kind, query.body).reply, received.body)
        return received._replace(body=encode(reply.model_copy(update=change(reply))))

    monkeypatch.setattr(InProcessSite, "_deliver", tampered)


def edges_with(reply, **columns):
    return {"edges": reply.edges.model_copy(update=columns)}


@pytest.mark.parametrize(
    ("kind", "change", "fault"),
    [
        ("open", lambda r: {"seal": None}, "it has no public key"),
        ("bid", lambda r: {"tags": r.tags[1:]}, "it has the wrong number of tags"),
        ("name_winners", lambda r: {"found": r.found[:0]}, "links that it was not asked for"),
        ("name_winners", lambda r: {"left": r.left + 9}, "links that it was not asked for"),
        ("name_winners", lambda r: {"left": r.right}, "its links join nothing"),
        ("name_winners", lambda r: {"left": indices(), "right": indices()}, "links join nothing"),
        ("commit_sealed", lambda r: {"edge_count": 99}, "its share has the wrong size"),
        ("commit_sealed", lambda r: {"edges": None}, "it did not hand over its share"),
        ("commit_sealed", lambda r: {"edge_count": r.edge_count + 1}, "edges do not add up"),
    ],
)
def test_sealed_bids(monkeypatch, kind, change, fault):
    tamper(monkeypatch, kind, change)
    # With one site's edges missing, the total would be found wrong first.
    sites = "a-b 9, b-c 9 | a-b 2, b-c 3" if "hand over" in fault else TWO
    with pytest.raises(SiteError, match=f"site s0: its reply makes no sense: .*{fault}"):
        ask(sites, SEALED)


def test_tags_that_all_match(monkeypatch):
    tamper(monkeypatch, "bid", lambda r: {"tags": r.tags * np.uint64(0)}, sites=("s0", "s1"))
    with pytest.raises(SiteError, match=r"site s\d: its reply makes no sense: .*tags"):
        ask(TWO, SEALED)


def test_bids_that_beat_one_another_in_a_circle(monkeypatch):
    """The first site beats the second, and the second the third, but here the third the first."""
    made_up = iter(range(1, 10**6))

    def common_tag_with(peer):
        def change(reply):
            tags = np.array([next(made_up) for _ in reply.tags], np.uint64).reshape(2, -1, TAGS)
            tags[peer, :, 0] = 0
            return {"tags": tags.reshape(-1)}

        return change

    tamper(monkeypatch, "bid", common_tag_with(1), sites=["s0"])
    tamper(monkeypatch, "bid", common_tag_with(0), sites=["s2"])
    with pytest.raises(SiteError, match="its bids, or a rival's, are in no order"):
        ask(THREE, SEALED)


@pytest.mark.parametrize("collect", [False, True])
def test_a_masked_total_that_does_not_cancel(monkeypatch, collect):
    tamper(monkeypatch, "commit_sealed", lambda r: {"masked": r.masked[::-1]})
    with pytest.raises(SiteError, match="masked subtotals do not add up"):
        ask(TWO, Mst(algorithm="sealed", collect=collect))


LINE = "a-b 1, b-c 0, p-b 1, p-a 9 | c-d 2, d-e 1, b-e 9"
ROUTE = ShortestPath(source="a", target="e")
TREE = Distances(source="a")
CONNECT = Connect(terminals=["a", "d", "e", "p"])


def arrivals(side, **columns):
    """Changes the columns of one list of costs, in the replies that have any."""

    def change(reply):
        own = getattr(reply, side)
        changed = {name: column(own) for name, column in columns.items() if len(own.cost)}
        return {side: own.model_copy(update=changed)}

    return change


def negated(share):
    return edges_with(share, weight=-share.edges.weight) | {"subtotal": f"-{share.subtotal}"}


def cost_at(vertex, cost, origin):
    return Arrivals(vertex=indices(vertex), cost=np.array([cost]), origin=indices(origin))


@pytest.mark.parametrize(
    ("question", "kind", "change", "fault"),
    [
        (TREE, "search", arrivals("forward", vertex=lambda a: a.vertex + 9), "did not list"),
        (TREE, "search", arrivals("forward", origin=lambda a: None), "did not list"),
        (TREE, "search", arrivals("forward", origin=lambda a: a.vertex), "less than its beginning"),
        (TREE, "search", lambda r: {"forward": cost_at(3, 1, 0)}, "a cost that was not asked for"),
        (TREE, "commit_tree", lambda r: {"edge_count": 9}, "its share has too many edges"),
        (TREE, "commit_tree", lambda r: {"subtotal": "77"}, "do not add up to its share"),
        (
            TREE,
            "commit_tree",
            lambda r: edges_with(r, source=pa.repeat("zz", r.edge_count)),
            "did not list",
        ),
        (TREE, "commit_tree", negated, "an edge has a negative weight"),
        (
            CONNECT,
            "search",
            arrivals("forward", tag=lambda a: a.tag + 9),
            "does not fit the search",
        ),
        (ROUTE, "search", lambda r: {"crossing": cost_at(3, 1, 0)}, "that was not reached"),
        (
            ROUTE,
            "search",
            lambda r: {"more": True, "forward": cost_at(1, 1, 0)},
            "its search never ends",
        ),
        (ROUTE, "trace_legs", lambda r: {"vertex": r.vertex + 9}, "a stop is not listed"),
        (ROUTE, "trace_legs", lambda r: {"vertex": r.vertex[::-1]}, "a leg has other ends"),
        (ROUTE, "commit_legs", lambda r: {"weights": [], "counts": indices()}, "other legs"),
        (ROUTE, "commit_legs", lambda r: {"weights": ["77"]}, "its edges do not add up"),
        (
            ShortestPath(source="a", target="e", max_edges=4),
            "search",
            arrivals("forward", tag=lambda a: None),
            "a cost does not fit the search",
        ),
        (
            ShortestPath(source="a", target="e", max_edges=4),
            "search",
            arrivals("forward", origin_tag=lambda a: a.tag + 1),
            "a leg has a negative edge count",
        ),
        (
            CONNECT,
            "offer_boundary_edges",
            lambda r: {"left": r.left + 9},
            "a boundary edge has no end",
        ),
        (CONNECT, "trace_steps", lambda r: {"left": r.left + 9}, "a step is not listed"),
        (
            CONNECT,
            "trace_steps",
            lambda r: {"left": r.left * 0, "right": r.left * 0},
            "a leg has other ends",
        ),
    ],
)
def test_routes(monkeypatch, question, kind, change, fault):
    tamper(monkeypatch, kind, change)
    with pytest.raises(SiteError, match=f"site s0: its reply makes no sense: .*{fault}"):
        ask(LINE, question)


def test_collected_routes_that_make_no_tree(monkeypatch):
    tamper(monkeypatch, "commit_tree", lambda r: edges_with(r, source=r.edges.target))
    with pytest.raises(SiteError, match="make no tree"):
        ask(LINE, TREE)
