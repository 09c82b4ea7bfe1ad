"""The least cost of each of many pairs of vertices. No route is traced, and no site keeps a share.

Each origin has a lane of one search, so all of them share their rounds. Origins that are too many
for one search go in batches. If the pairs have fewer targets than origins, the search goes
backwards from the targets.
"""

from collections.abc import Iterable
from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
import pyarrow as pa
from pydantic import AfterValidator, Field, model_validator

from associative_core.graph import Vertices, Weights
from associative_core.routes.labels import MAX_SLOTS
from associative_core.weights import running_sums_as_decimals
from coordinator.accounts import Number
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close
from coordinator.phases.search import InLanes, RouteRules, SearchForTargets
from coordinator.phases.setup import Setup
from coordinator.problems.base import Listing, Options, Problem, Vertex
from coordinator.problems.routing import (
    COST_OVERFLOW,
    QuestionWithRouteRules,
    RouteAnswer,
    directions,
    directions_listing,
    opening,
    warn_of_many_costs,
    without_repeats,
)
from coordinator.wording import counted
from site_protocol.errors import BadInputError
from site_protocol.messages.paths import MAX_LANES

MAX_PAIRS = 1_000_000
COSTS_PER_ROUND = 2**21
"""About the most costs that a round sends to all sites, which limits the origins of a batch."""

_LIST_LIMITS = Field(min_length=1, max_length=MAX_PAIRS, fail_fast=True)
ListedVertices = Annotated[list[Vertex], _LIST_LIMITS, AfterValidator(without_repeats)]
PairList = Annotated[list[tuple[Vertex, Vertex]], _LIST_LIMITS, AfterValidator(without_repeats)]


class Matrix(QuestionWithRouteRules):
    """The least cost from each of some vertices to each of some others, or of listed pairs."""

    problem: Literal["matrix"] = "matrix"
    sources: ListedVertices | None = Field(
        None, title="From", validation_alias="from", serialization_alias="from"
    )
    targets: ListedVertices | None = Field(
        None,
        title="To",
        description="By default, the vertices that the routes start from.",
        validation_alias="to",
        serialization_alias="to",
    )
    pairs: PairList | None = Field(
        None, title="Pairs", description="In place of the two lists: each pair is a from and a to."
    )

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if (self.sources is None) == (self.pairs is None) or (self.pairs and self.targets):
            raise ValueError("give either from, with or without to, or else pairs")
        sources = self.sources or []
        if (count := len(sources) * len(self.targets or sources)) > MAX_PAIRS:
            raise ValueError(f"a matrix has at most {MAX_PAIRS:,} pairs, and these are {count:,}")
        return self


class MatrixAnswer(RouteAnswer):
    """The cost of each pair."""

    costs: dict[str, dict[str, Number | None]] | None = Field(
        None, description="The least cost, as costs[from][to]. It is null where no route leads."
    )
    pair_count: int | None = Field(None, description="The number of distinct pairs.")
    connected_pairs: int | None = Field(None, description="The pairs that a route joins.")


def solve(sites: Federation, setup: Setup, question: Matrix) -> MatrixAnswer:
    """Search from each origin as far as its dearest target."""
    roster, rules = setup.roster, question.rules
    pairs: Iterable[tuple[str, str]]
    if question.pairs:
        pairs = question.pairs
        starts, ends = (roster.find_each(names) for names in zip(*question.pairs, strict=True))
    else:
        sources = question.sources or []
        targets = question.targets or sources
        pairs = product(sources, targets)
        starts = roster.find_each(sources).repeat(len(targets))
        ends = np.tile(roster.find_each(targets), len(sources))
    cost_type, costs = rules.cost_type(setup), _least_costs(sites, setup, starts, ends, rules)
    close(sites)
    if (costs == cost_type.overflow).any():
        raise BadInputError(COST_OVERFLOW)
    is_connected = costs != cost_type.unreached
    rules.check_exact(setup, costs[is_connected].max(initial=0))
    numbers = running_sums_as_decimals(cost_type.as_numbers(costs))
    costs_or_none = pa.array(numbers, mask=~is_connected).to_pylist()
    by_origin: dict[str, dict[str, Number | None]] = {}
    for (source, target), cost in zip(pairs, costs_or_none, strict=True):
        by_origin.setdefault(source, {})[target] = cost
    warn_of_many_costs(sites, setup)
    answer = MatrixAnswer(
        pair_count=len(costs),
        connected_pairs=int(is_connected.sum()),
        directions=directions(sites, setup),
    )
    answer.costs = by_origin  # Checking each number again would take longer than finding it.
    return answer


def _least_costs(
    sites: Federation, setup: Setup, starts: Vertices, ends: Vertices, rules: RouteRules
) -> Weights:
    """The cost of each pair, from as many searches as their size demands."""
    backwards = len(np.unique(ends)) < len(np.unique(starts))
    starts, ends = (ends, starts) if backwards else (starts, ends)
    origins, lanes = np.unique(starts, return_inverse=True)
    costs = np.full(len(starts), rules.cost_type(setup).unreached)
    size, before = _batch_size(setup, rules, len(np.unique(ends))), len(sites.ledger.rounds)
    for first in range(0, len(origins), size):
        pairs = np.flatnonzero((first <= lanes) & (lanes < first + size))
        targets = InLanes(ends[pairs], (lanes[pairs] - first).astype(np.int32))
        batch = origins[first : first + size]
        search = SearchForTargets(
            sites, setup, batch, targets, rules, has_legs=False, backwards=backwards
        )
        search.run()
        costs[pairs] = search.costs()
        rounds = len(sites.ledger.rounds) - before
        sites.expected_rounds = before + 1 + rounds * len(origins) // (first + len(batch))
    return costs


def _batch_size(setup: Setup, rules: RouteRules, target_count: int) -> int:
    """How many origins fit into the sites' and the coordinator's tables, and into the messages."""
    roster, slots = setup.roster, rules.label_rule(setup).most_slots
    listings = int(roster.site_counts[roster.shared].sum()) + target_count
    largest = max(*map(len, roster.members), min(len(roster), listings + MAX_LANES))
    return max(1, min(MAX_SLOTS // (largest * slots), COSTS_PER_ROUND // listings, MAX_LANES))


def headline(options: Options, answer: MatrixAnswer) -> str:
    """How many pairs there are, and how many a route joins."""
    pairs = counted(answer.pair_count, "pair")
    return f"Least costs of {pairs}: a route joins {answer.connected_pairs or 0:,} of them"


def table(answer: MatrixAnswer) -> pa.Table:
    """A row for each pair."""
    costs = answer.costs or {}
    numbers = pa.array([cost for own in costs.values() for cost in own.values()])
    return pa.table(
        {
            "source": [source for source, own in costs.items() for _ in own],
            "target": [target for own in costs.values() for target in own],
            "cost": numbers.cast(pa.int64()) if numbers.type == pa.null() else numbers,
        }
    )


def details(answer: MatrixAnswer) -> dict[str, Listing]:
    """The costs as a table."""
    rows = (
        {"source": source, "target": target, "cost": "no route" if cost is None else cost}
        for source, own in (answer.costs or {}).items()
        for target, cost in own.items()
    )
    return {"costs": Listing("Costs", answer.pair_count or 0, rows), **directions_listing(answer)}


PROBLEM = Problem(
    title="Matrix",
    question=Matrix,
    answer=MatrixAnswer,
    solve=solve,
    headline=headline,
    details=details,
    table=table,
    directed=True,
    examples={"The costs of many routes": {"from": ["8", "3"], "to": ["9", "10"]}},
    vertex_options=("sources", "targets", "pairs"),
    opening=opening,
    shows=lambda algorithm: "costs",
)
