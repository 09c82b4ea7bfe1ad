"""Margins: the minimum spanning forest, and the weight at which each row would enter or leave it.

The sites sieve as for `mst`. With the commit, each is sent a forest that stands for all the others,
and works out the break-even weights of its own rows at home. So the coordinator is shown no more
than by `sieve`, in no more rounds, but each owner learns some of its rivals' weights.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from associative_core.graph import Mask, Weights
from associative_core.kernels.components import Components
from associative_core.kernels.differences import difference, differences
from associative_core.kernels.ordering import lightest_first
from associative_core.weights import concatenate, exact_sum, reverse, rounded
from coordinator.accounts import Number, Record
from coordinator.answers import Answer, shape_of, size_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import check_sizes, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.base import Listing, Options, Problem, Question
from coordinator.problems.margins.rivals import Rivals, rivals_of_each
from coordinator.tables import listed_rows, weights_of
from coordinator.wording import counted
from site_protocol.messages.base import Sieve
from site_protocol.messages.margins import CommitMargins, CommittedMargins
from site_protocol.wire.columns import numbers_to_arrow


class Margins(Question):
    """The minimum spanning forest, and for each owner the break-even weight of each of its rows.

    Owners are told some of their rivals' weights, so every site's policy must allow it.
    """

    problem: Literal["margins"] = "margins"


class Without(Record):
    """The minimum spanning forest that the other sites would have if one site left."""

    total_weight: Number = Field(description="Less may mean only that less is connected.")
    components: int = Field(description="The number of trees on the remaining vertices.")
    vertices_lost: int = Field(description="The vertices that no other site has.")


class MarginsAnswer(Answer):
    """A forest whose collected edges have a `break_even`, which is null for a bridge."""

    bridges: int | None = Field(None, description="Edges of the tree that nothing could replace.")
    without: dict[str, Without] | None = Field(
        None, description="For each site, the forest if it left."
    )


def solve(sites: Federation, setup: Setup, question: Margins) -> MarginsAnswer:
    """Sieve, pick the forest of the links, and commit it with each site's rivals."""
    roster = setup.roster
    replies = setup.links or sites.ask_each([Sieve(shared=own) for own in roster.shared_by_site])
    offers = Offers.of(sites, roster, replies)
    graph, order = offers.graph, lightest_first(offers.graph.weight)
    won = offers.tickets(order[Components(len(roster)).join(graph.left[order], graph.right[order])])
    rivals = list(rivals_of_each(offers, order))
    sites.disclosure_figures["floor"] = [int(np.count_nonzero(own)) for own in won]

    commits = [_commit(setup, site, won[site], rivals[site]) for site in range(len(sites))]
    shares = sites.ask_each(commits, "commit")
    check_sizes(sites, setup, shares, won, [links.fragment_edges for links in replies])
    for site, share in enumerate(shares):
        is_collected = question.collect and site not in setup.not_collected
        sites.expect(site, _adds_up(share, is_collected), "its bridges do not fit its share")
    collected = [share for site, share in enumerate(shares) if site not in setup.not_collected]
    further = {"break_even": _break_even(collected)} if question.collect else {}
    answer = summarise(sites, setup, shares, question.collect, MarginsAnswer, **further)
    answer.bridges = sum(share.bridges for share in shares)

    # Whoever leaves, the other sites' fragments stay in the tree.
    fragment_weights = [
        Fraction(share.subtotal) - exact_sum(links.weight[own])
        for share, links, own in zip(shares, replies, won, strict=True)
    ]
    weight, edges = sum(fragment_weights), sum(links.fragment_edges for links in replies)
    answer.without = {}
    for site, (name, others) in enumerate(zip(sites.names, rivals, strict=True)):
        lost = int(np.count_nonzero(~roster.shared_by_site[site]))
        edges_left = edges - replies[site].fragment_edges + others.tree_edges
        answer.without[name] = Without(
            total_weight=rounded(
                weight - fragment_weights[site] + others.tree_weight, setup.floats
            ),
            components=len(roster) - lost - edges_left,
            vertices_lost=lost,
        )
    return answer


def _commit(setup: Setup, site: int, won: Mask, rivals: Rivals) -> CommitMargins:
    """A site's last query: its tickets that won, and its rivals' forest by its own positions."""
    members, forest = setup.roster.members[site], rivals.forest
    position = np.empty(len(setup.roster), np.int32)
    position[members] = np.arange(len(members))
    # Each edge has its lower end first, so as not to tell which way a rival's row was written.
    left, right = position[forest.left], position[forest.right]
    lower, higher = np.minimum(left, right), np.maximum(left, right)
    return CommitMargins(won=won, left=lower, right=higher, weight=forest.weight)


def _adds_up(share: CommittedMargins, collect: bool) -> bool:
    if not collect:
        return share.bridges <= share.edge_count
    return (
        share.is_bridge is not None
        and share.break_even is not None
        and len(share.is_bridge) == share.edge_count == share.bridges + len(share.break_even)
        and int(np.count_nonzero(share.is_bridge)) == share.bridges
    )


def _break_even(shares: Sequence[CommittedMargins]) -> pa.Array:
    """The break-even weight of each collected edge, one site after another."""
    if not shares:
        return pa.array([], pa.int64())
    is_bridge = np.concatenate([s.is_bridge for s in shares if s.is_bridge is not None])
    given = concatenate([share.break_even for share in shares if share.break_even is not None])
    column: Weights = np.zeros(len(is_bridge), given.dtype)
    column[~is_bridge] = given
    return numbers_to_arrow(column, missing=is_bridge)


def headline(options: Options, answer: MarginsAnswer) -> str:
    parts = f", {counted(answer.components, 'component')}" if (answer.components or 0) > 1 else ""
    bridges = counted(answer.bridges, "bridge") if answer.bridges else "no bridge"
    size = f"{size_of(answer)}{parts}, {bridges}"
    return f"Margins of the minimum spanning {shape_of(answer)}: {size}"


def details(answer: MarginsAnswer) -> Mapping[str, Listing]:
    """What each owner's leaving would do; and if the edges were collected, the weakest of them."""
    leaving = Listing("If an owner left", len(answer.without or {}), _leaving(answer))
    if answer.edges is None:
        return {"without": leaving}
    edges = answer.edges.select(["site", "source", "target", "id", "weight", "break_even"])
    bridges = edges.filter(edges["break_even"].is_null()).drop_columns("break_even")
    others = edges.filter(edges["break_even"].is_valid())
    extra = differences(weights_of(others, "break_even")[0], weights_of(others)[0])
    others = others.append_column("extra_cost", numbers_to_arrow(extra))
    costliest = others.take(lightest_first(reverse(extra)))
    return {
        "bridges": Listing(
            "Bridges, which nothing could replace", len(bridges), listed_rows(bridges)
        ),
        "costliest": Listing(
            "The edges that cost most to replace", len(others), listed_rows(costliest)
        ),
        "without": leaving,
    }


def _leaving(answer: MarginsAnswer) -> Iterator[dict[str, Any]]:
    """What each site's leaving would do, the greatest loss first.

    A forest that connects less cannot be compared, and so has no extra cost.
    """
    rows = []
    for site, left in (answer.without or {}).items():
        is_comparable = not left.vertices_lost and left.components == answer.components
        extra = difference(left.total_weight, answer.total_weight or 0)
        rows.append(
            {
                "site": site,
                "vertices_lost": left.vertices_lost,
                "components": left.components,
                "weight_of_what_remains": left.total_weight,
                "extra_cost": extra if is_comparable else "connects less",
            }
        )
    losses = "vertices_lost", "components", "weight_of_what_remains"
    yield from sorted(rows, key=lambda row: [row[loss] for loss in losses], reverse=True)


PROBLEM = Problem(
    title="Margins",
    question=Margins,
    answer=MarginsAnswer,
    solve=solve,
    headline=headline,
    examples={"Margins": {"collect": True}},
    sieves_at_once=lambda question: True,
    details=details,
)
