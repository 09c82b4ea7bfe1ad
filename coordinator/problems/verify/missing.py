"""Saying what became of a tree's edges that the sites do not have as they were.

That takes one more round, which only adds to a verdict that is already certain. So a site that is
too old for it, or whose cap has no room for it, makes the explanation shorter and fails no run.
Weights and uncollected edges are asked only of a site that allows collecting.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE, Rows
from coordinator.federation.rounds import Federation
from coordinator.phases.setup import Setup
from coordinator.tables import as_rows, weights_of
from coordinator.wording import counted
from site_protocol.errors import RefusedError
from site_protocol.messages.base import Query, R
from site_protocol.messages.verify import MOST_NAMED, Locate, NameMissing
from site_protocol.rows import ENDS
from site_protocol.vertices.numbering import look_up


class Flaw(NamedTuple):
    """Why a listed tree is no spanning forest: a short reason, and a sentence."""

    reason: str
    explanation: str


def deleted_edges(sites: Federation, setup: Setup, counts: Mapping[int, int]) -> Flaw:
    """The flaw of an earlier run's tree, of which these sites have lost so many edges."""
    named = list(counts)[:MOST_NAMED]
    willing = {site: NameMissing() for site in named if setup.policies[site].collect}
    replies, sentences = _ask_if_possible(sites, setup, willing), []
    for site in named:
        sentence = f"site {sites.names[site]} no longer has {counts[site]:,} of its edges"
        if (reply := replies.get(site)) and len(reply.id):
            columns = (c[:MOST_NAMED].to_pylist() for c in (reply.source, reply.target, reply.id))
            edges = [
                f"{source} – {target}" + f" (id {id})" * (id is not None)
                for source, target, id in zip(*columns, strict=True)
            ]
            sentence += f": {', '.join(edges)}" + " and more" * (counts[site] > len(edges))
        else:
            sentence += (
                ", and only its owner can see which, with `fedmst site diff` after a new run"
            )
        sentences.append(sentence)
    if others := len(counts) - len(named):
        sentences.append(f"the same goes for {counted(others, 'more site')}")
    return Flaw("unknown edge", "; ".join(sentences))


def unmatched_entries(
    sites: Federation,
    setup: Setup,
    tree: pa.Table,
    entries: Rows,
    queries: Sequence[Locate],
    asked: Sequence[Rows],
) -> Flaw:
    """The flaw of a list whose `entries` no site found. `asked` has each site's query's entries."""
    first = entries[:MOST_NAMED]
    priced = first[weights_of(tree)[1][first]]
    places = {site: np.flatnonzero(np.isin(own, priced)) for site, own in enumerate(asked)}
    again = {
        site: _at_any_weight(queries[site], own, setup.policies[site].collect)
        for site, own in places.items()
        if len(own)
    }
    replies = _ask_if_possible(sites, setup, again)
    repriced: dict[int, str] = {}
    for site, reply in replies.items():
        sites.expect(site, len(reply.found) == len(places[site]), "it did not look for every edge")
        weights = iter(reply.weight.tolist())
        for entry in asked[site][places[site][reply.found]].tolist():
            weight = next(weights, None)
            now = "another weight" if weight is None else f"the weight {weight}"
            repriced.setdefault(entry, f"now has {now} at site {sites.names[site]}")

    unsure = {entry for site in again.keys() - replies for entry in asked[site][places[site]]}
    sentences = [
        f"{describe(tree, entry)}, {repriced[entry]}"
        if entry in repriced
        else f"{setup.roster.no_site} has {describe(tree, entry)}"
        + ", or it has been repriced" * (entry in unsure)
        for entry in first.tolist()
    ]
    if more := len(entries) - len(first):
        sentences.append(f"the same goes for {counted(more, 'more edge')}")
    if len(repriced) == len(first):
        sentences.append("list the edges without weights to verify them as they are now")
        return Flaw("repriced edge", "; ".join(sentences))
    ends = (look_up(tree[end].take(first), setup.roster.names) for end in ENDS)
    hint = setup.roster.pseudonym_hint if any((own == NONE).any() for own in ends) else ""
    return Flaw("unknown edge", "; ".join(sentences) + hint)


def describe(tree: pa.Table, index: int) -> str:
    """An entry of a listed tree, in words."""
    (edge,) = as_rows(tree.slice(index, 1))
    given = [f"{key} {edge[key]}" for key in ("weight", "site", "id") if edge[key] is not None]
    details = f" ({', '.join(given)})" if given else ""
    return f"edge {index + 1} of the tree, {edge['source']} – {edge['target']}{details}"


def _at_any_weight(query: Locate, places: Rows, tell_weights: bool) -> Locate:
    """The query that looks for some of an earlier one's edges again, whatever they weigh."""
    columns: dict[str, Any] = {name: getattr(query, name).take(places) for name in query.aligned}
    columns["weighted"] = np.zeros(len(places), np.bool_)
    columns["contested"] = np.full(len(places), tell_weights)
    return Locate(**columns)


def _ask_if_possible(
    sites: Federation, setup: Setup, queries: Mapping[int, Query[R]]
) -> dict[int, R]:
    """The replies of the sites that know these queries, or none if a policy refuses one."""
    able = {
        site: q for site, q in queries.items() if "missing_edges" in setup.opened[site].features
    }
    try:
        return sites.ask_some(able) if able else {}
    except RefusedError:
        return {}
