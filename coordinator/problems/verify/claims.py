"""Finding at the sites the edges of a tree that is to be verified."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE, Mask, Rows, Weights
from associative_core.kernels.components import Components
from associative_core.kernels.ordering import first_of_each, lightest_first, pair_keys
from associative_core.weights import concatenate
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from coordinator.tables import as_rows, weights_of
from site_protocol.errors import BadInputError
from site_protocol.messages.verify import Locate, Located, Recall
from site_protocol.vertices.numbering import look_up


class Flaw(NamedTuple):
    """Why a listed tree is no spanning forest: a short reason, and a sentence."""

    reason: str
    explanation: str


Claims = list[Mask | None]
"""For each site, which of the edges that it found are the ones meant; None for all."""


def recall(sites: Federation, run: str) -> Claims | Flaw:
    """The tree of an earlier run. The coordinator does not get to see it."""
    replies = sites.ask_all(Recall(run=run))
    if not any(reply.stored for reply in replies):
        raise BadInputError(
            f"no site has a share of run {run}; local sites need --state to keep one"
        )
    for name, reply in zip(sites.names, replies, strict=True):
        if reply.missing:
            return Flaw("unknown edge", f"site {name} no longer has {reply.missing} of its edges")
    return [None] * len(sites)


def locate(sites: Federation, roster: Roster, tree: pa.Table) -> Claims | Flaw:
    """The edges of a list. Where several fit an entry, it means the lightest."""
    left, right = (look_up(tree[end], roster.names) for end in ("source", "target"))
    weight, weighted = weights_of(tree)
    known = np.flatnonzero((left != NONE) & (right != NONE))
    pairs = pair_keys(left[known], right[known], len(roster)) >> 1
    distinct = known[first_of_each(pairs)]

    # 1. Each site is asked for the entries whose ends it has, unless they name another site.
    asked, ends = [], []
    named_site = look_up(tree["site"].fill_null(""), pa.array([*sites.names, ""]))[distinct]
    for site in range(len(sites)):
        u, v = roster.positions(site, left[distinct]), roster.positions(site, right[distinct])
        fits = (u != NONE) & (v != NONE) & ((named_site == site) | (named_site == len(sites)))
        asked.append(distinct[fits])
        ends.append((u[fits], v[fits]))
    contested = (np.bincount(np.concatenate(asked), minlength=len(tree)) > 1) & ~weighted
    replies = sites.ask_each(
        [
            Locate(
                left=u,
                right=v,
                weight=weight[own],
                weighted=weighted[own],
                id=tree["id"].take(own).combine_chunks(),
                contested=contested[own],
            )
            for own, (u, v) in zip(asked, ends, strict=True)
        ]
    )

    # 2. Of the sites that found an entry, the one with the lightest edge has it.
    found = [
        _found(sites, site, asked[site], replies[site], contested) for site in range(len(sites))
    ]
    entries = np.concatenate([own for own, _ in found])
    order = lightest_first(concatenate([weights for _, weights in found]))
    claimed = np.zeros(len(entries), np.bool_)
    claimed[order[first_of_each(entries[order])]] = True

    # 3. An entry that repeats an earlier one was not asked for. It makes a cycle.
    missing = np.ones(len(tree), np.bool_)
    missing[known] = False
    missing[distinct] = True
    missing[entries] = False
    if missing.any():
        entry = int(missing.argmax())
        hint = "" if entry in known else roster.hint
        return Flaw("unknown edge", f"no site has {_describe(tree, entry)}{hint}")
    if not (joined := Components(len(roster)).join(left, right)).all():
        return Flaw("cycle", f"{_describe(tree, int(joined.argmin()))} closes a cycle")
    return list(np.split(claimed, np.cumsum([len(own) for own, _ in found])[:-1]))


def _found(
    sites: Federation, site: int, asked: Rows, reply: Located, contested: Mask
) -> tuple[Rows, Weights]:
    """The entries that a site found, and their weights, with 0 where it makes no difference."""
    sites.expect(site, len(reply.found) == len(asked), "it did not look for every edge")
    entries = asked[reply.found]
    sites.expect(site, len(reply.weight) == contested[entries].sum(), "weights are missing")
    weights = np.zeros(len(entries), reply.weight.dtype)
    weights[contested[entries]] = reply.weight
    return entries, weights


def _describe(tree: pa.Table, index: int) -> str:
    (edge,) = as_rows(tree.slice(index, 1))
    given = [f"{key} {edge[key]}" for key in ("weight", "site", "id") if edge[key] is not None]
    details = f" ({', '.join(given)})" if given else ""
    return f"edge {index + 1} of the tree, {edge['source']} – {edge['target']}{details}"
