"""The most that could leave a site in one run, worked out at home with nothing sent.

The figures hold whatever a coordinator sends. The worst that it can do is to call every vertex
shared, and to send each query as often as the question's table allows.
"""

from dataclasses import dataclass
from math import inf
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numpy as np

from associative_core.graph import Graph
from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import pair_keys
from site_agent.queries import RUNS
from site_agent.queries.base import Sizes
from site_agent.queries.table import QueryTable
from site_agent.settings import SiteSettings, with_offered_columns
from site_agent.snapshots.reader import Reader
from site_agent.sources.base import Source
from site_protocol.messages.base import Open, Outgoing
from site_protocol.messages.conditions import MOST_LISTED
from site_protocol.messages.disclosure import AsCounts, AsNumbers, AsTotal, Nested
from site_protocol.messages.policy import PASSING_ON, objection


@dataclass
class Exposure:
    """What one run of a question could get."""

    problem: str
    algorithm: str | None
    weights: int
    """Edges with their weights, collected ones included."""
    edges: int
    """Edges of which anything at all is shown."""
    costs: int | None
    """Costs of routes, from which weights can be worked out. None if nothing limits them."""
    charged: int | None
    """The edges, and all the numbers that depend on the weights. None if nothing limits them."""
    vertex_names: int
    caution: str | None
    """Who else gets to know some of it, if anyone but the coordinator and its client does."""
    edges_under_conditions: int | None = None
    """`edges` for a run with conditions, which can also confirm those that it lists."""
    charged_under_conditions: int | None = None
    """`charged` for such a run. Both are None if the policy allows no conditions."""


def exposures(source: Source, settings: SiteSettings) -> list[Exposure]:
    """The most that could leave for each question that the owner's policy allows."""
    policy = settings.policy
    reader = Reader(with_offered_columns(source, settings), settings)
    stored = reader.read("all", True, lambda: None)
    graph = stored.snapshot.graph
    of_rows = of_arcs = _sizes(graph)
    if stored.has_ways:  # A question may take the rows as arcs, or be told to take them as stored.
        arcs = reader.read("arcs", True, lambda: None).snapshot.graph
        of_arcs = Sizes(*map(max, of_rows, _sizes(arcs)))
    caps = [cap for cap in (policy.max_edges_per_run, policy.max_edges_per_day) if cap is not None]
    found = []
    for (problem, algorithm), table in RUNS.items():
        asked = Open(problem=problem, algorithm=algorithm, site_count=2**31)
        if objection(policy, asked):
            continue
        sizes = of_arcs if table.run.follows_direction(asked) else of_rows
        weights, shown = (min([most, *caps]) for most in table.run.most_shown(sizes, settings))
        sends_costs = any(_sends_costs(query.reply) for query in table.handlers)
        costs = min(caps, default=None) if sends_costs else 0
        charged = _least(shown + _most_numbers(table, tested=False), *caps)
        names, caution = graph.vertex_count, PASSING_ON.get(problem)
        own = Exposure(problem, algorithm, weights, shown, costs, charged, names, caution)
        found.append(own)
        if policy.allow_conditions:
            own.edges_under_conditions = edges = min(shown + 2 * MOST_LISTED, sizes.rows, *caps)
            own.charged_under_conditions = _least(edges + _most_numbers(table, tested=True), *caps)
    return found


def _least(*limits: float) -> int | None:
    return None if min(limits) == inf else int(min(limits))


def _sizes(graph: Graph) -> Sizes:
    edges = graph.take(np.flatnonzero(graph.left != graph.right))
    pairs = np.unique(pair_keys(edges.left, edges.right, graph.vertex_count) >> 1)
    return Sizes(len(graph), len(edges), len(pairs), len(spanning_forest(graph)))


def _most_numbers(table: QueryTable, tested: bool) -> float:
    """How many numbers, beside its edges, a run can be charged for.

    `tested` says whether its conditions test the weights, even if its queries do not.
    """
    times = {table.opening: 1} | {query: own.at_most for query, own in table.handlers.items()}
    tested |= any(query.weights_in != () for query in times)
    total = float(tested)  # A failure may end the run.
    for query, at_most in times.items():
        # A run's last reply also has the STAR machine's steps, and a tested one costs at least 1.
        if most := max(_numbers_in(query.reply, tested) + query.ends_run, tested):
            total += most * (inf if at_most is None else at_most)
    return total


def _numbers_in(message: type[Outgoing], tested: bool) -> float:
    """The most numbers that one message of this class can be charged for, but for its `steps`."""
    charged = (AsNumbers, AsTotal, AsCounts) if tested else (AsNumbers, AsTotal)
    total = 0.0
    for name, declared in message.declarations:
        kinds = _classes_in(message.model_fields[name].annotation)
        is_single = kinds <= {int, bool, str, float, type(None)} | _messages(kinds)
        each = 1 if is_single else inf
        if isinstance(declared, Nested):
            total += sum(each * n for kind in _messages(kinds) if (n := _numbers_in(kind, tested)))
        elif isinstance(declared, charged) and name != "steps":
            total += each
    return total


def _sends_costs(message: type[Outgoing]) -> bool:
    return any(
        declared.counted_as == "distances"
        or any(map(_sends_costs, _messages(_classes_in(message.model_fields[name].annotation))))
        for name, declared in message.declarations
    )


def _classes_in(annotation: Any) -> set[Any]:
    """The classes in a field's type. Any kind of list or array is there as `list`."""
    origin = get_origin(annotation)
    if origin is None:
        return {annotation} if isinstance(annotation, type) else set()
    own = set() if origin in (Annotated, Union, UnionType) else {list}
    return own.union(*map(_classes_in, get_args(annotation)))


def _messages(kinds: set[Any]) -> set[type[Outgoing]]:
    return {kind for kind in kinds if issubclass(kind, Outgoing)}
