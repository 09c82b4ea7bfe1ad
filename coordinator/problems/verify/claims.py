"""Finding at the sites the edges of a tree that is to be verified."""

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE, Mask, Rows, Weights
from associative_core.kernels.components import Components
from associative_core.kernels.ordering import first_of_each, lightest_first, pair_keys
from associative_core.weights import concatenate
from coordinator.federation.rounds import Federation
from coordinator.phases.setup import Setup
from coordinator.problems.verify.missing import Flaw, deleted_edges, describe, unmatched_entries
from coordinator.tables import weights_of
from site_protocol.errors import BadInputError
from site_protocol.messages.verify import Locate, Located, Recall
from site_protocol.rows import ENDS
from site_protocol.vertices.numbering import look_up

Claims = list[Mask | None]
"""For each site, which of the edges that it found are the ones meant; None for all."""


def recall(sites: Federation, setup: Setup, run: str) -> Claims | Flaw:
    """The tree of an earlier run. The coordinator does not get to see it."""
    replies = sites.ask_all(Recall(run=run))
    if not any(reply.stored for reply in replies):
        raise BadInputError(
            f"no site has a share of run {run}; local sites need --state to keep one"
        )
    if counts := {site: reply.missing for site, reply in enumerate(replies) if reply.missing}:
        return deleted_edges(sites, setup, counts)
    return [None] * len(sites)


def locate(sites: Federation, setup: Setup, tree: pa.Table) -> Claims | Flaw:
    """The edges of a list. Where several fit an entry, it means the lightest."""
    roster = setup.roster
    left, right = (look_up(tree[end], roster.names) for end in ENDS)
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
    queries = [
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
    replies = sites.ask_each(queries)

    # 2. Of the sites that found an entry, the one with the lightest edge has it.
    found = [
        _found(sites, site, asked[site], replies[site], contested) for site in range(len(sites))
    ]
    entries = np.concatenate([own for own, _ in found])
    order = lightest_first(concatenate([weights for _, weights in found]))
    claimed = np.zeros(len(entries), np.bool_)
    claimed[order[first_of_each(entries[order])]] = True

    # 3. An entry that repeats an earlier one was not asked for, so it is not missing but a cycle.
    missing = np.ones(len(tree), np.bool_)
    missing[known] = False
    missing[distinct] = True
    missing[entries] = False
    if missing.any():
        return unmatched_entries(sites, setup, tree, np.flatnonzero(missing), queries, asked)
    if not (joined := Components(len(roster)).join(left, right)).all():
        return Flaw("cycle", f"{describe(tree, int(joined.argmin()))} closes a cycle")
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
