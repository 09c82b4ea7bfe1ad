"""A spanning forest with a limit on the edges at one vertex, the hub.

The method is that of Nepomniaschaya, "Associative version of the Gabow algorithm for finding
smallest spanning trees with a degree constraint". Its exchanges touch only the hub's edges and the
links between the hub's neighbours. So the sites sieve around the hub, and the coordinator makes the
exchanges on what is left.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from associative_core.engines.choice import engine_for
from associative_core.graph import Graph
from associative_core.kernels.components import Components
from associative_core.kernels.gabow import spokes_of
from coordinator.answers import Answer, shape_of, size_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close, commit, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.base import Limit, Options, Problem, Question, Vertex
from coordinator.wording import counted
from site_protocol.messages.degree import SieveAround


class DegreeLimit(Question):
    """The lightest spanning forest in which a vertex has at most, or exactly, so many edges."""

    problem: Literal["degree"] = "degree"
    vertex: Vertex = Field(title="Vertex")
    at_most: Limit | None = Field(None, title="At most")
    exactly: Limit | None = Field(None, title="Or exactly")

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._one_of("at_most", "exactly")


class DegreeAnswer(Answer):
    """A spanning forest that keeps to the limit, if there is one."""

    feasible: bool | None = Field(None, description="Whether an answer exists.")
    degree: int | None = Field(None, description="How many edges the vertex has in the answer.")
    feasible_range: tuple[int, int] | None = Field(
        None, description="The fewest and the most edges that the vertex can have."
    )


def solve(sites: Federation, setup: Setup, question: DegreeLimit) -> DegreeAnswer:
    """Sieve around the vertex, and exchange edges until it has the degree that is asked for."""
    roster, vertex = setup.roster, setup.roster.find(question.vertex)
    replies = sites.ask_each(
        [
            SieveAround(shared=shared, hub=roster.position(site, vertex))
            for site, shared in enumerate(roster.shared_by_site)
        ]
    )
    offers = Offers.of(sites, roster, replies)
    graph, vertices = offers.compact(vertex)
    hub, engine = int(vertices.searchsorted(vertex)), engine_for(question.engine, graph)

    least, most = _feasible_range(graph, hub)
    wanted = question.exactly
    if wanted is None:
        unconstrained = len(spokes_of(graph.take(engine.forest()), hub))
        wanted = min(question.at_most or 0, unconstrained)
    if not least <= wanted <= most:
        close(sites)
        possible = counted(most, "edge") if least == most else f"from {least} to {most} edges"
        why = f"in a spanning forest, {question.vertex} has {possible}"
        return DegreeAnswer(feasible=False, feasible_range=(least, most), explanation=why)

    won = offers.tickets(engine.degree_forest(hub, wanted))
    shares = commit(sites, setup, won, [links.fragment_edges for links in replies])
    result = summarise(sites, setup, shares, question.collect, DegreeAnswer)
    result.feasible, result.feasible_range, result.degree = True, (least, most), wanted
    return result


def _feasible_range(graph: Graph, hub: int) -> tuple[int, int]:
    """The least and the greatest degree that the hub can have.

    It needs an edge to each part that it alone connects, and can have one to each neighbour.
    """
    neighbours = graph.other_end(spokes_of(graph, hub), hub)
    rest = (graph.left != hub) & (graph.right != hub)
    parts = Components(graph.vertex_count)
    parts.join(graph.left[rest], graph.right[rest])
    return len(np.unique(parts.labels()[neighbours])), len(neighbours)


def headline(options: Options, answer: DegreeAnswer) -> str:
    if not answer.feasible:
        return f"Infeasible: {answer.explanation}"
    limit = f"{counted(answer.degree, 'edge')} at {options['vertex']}"
    return f"Lightest spanning {shape_of(answer)} with {limit}: {size_of(answer)}"


PROBLEM = Problem(
    title="Degree limit",
    question=DegreeLimit,
    answer=DegreeAnswer,
    solve=solve,
    headline=headline,
    examples={"A degree limit": {"vertex": "4", "at_most": 2}},
    vertex_options=("vertex",),
)
