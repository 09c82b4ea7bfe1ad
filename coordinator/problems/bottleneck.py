"""The bottleneck between two vertices.

The path between them in a minimum spanning forest has the lightest possible heaviest edge. With
both vertices taken as shared, that edge is a link: the one that first joins them as the links come
in bands of rising weight.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from associative_core.graph import NONE
from associative_core.kernels.components import joining_edges
from coordinator.answers import Answer
from coordinator.federation.rounds import Federation
from coordinator.phases.bands import sieve_in_bands
from coordinator.phases.commit import close, reveal
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.base import Excerpt, Options, Problem, Question, Vertex
from coordinator.tables import Edge
from coordinator.wording import amount
from site_protocol.errors import BadInputError


class Bottleneck(Question):
    """The heaviest edge on the path between two vertices where that edge is lightest."""

    problem: Literal["bottleneck"] = "bottleneck"
    source: Vertex = Field(title="From", validation_alias="from", serialization_alias="from")
    target: Vertex = Field(title="To", validation_alias="to", serialization_alias="to")
    bands: Annotated[int, Field(ge=1, le=5)] = Field(
        4,
        title="Bands",
        description="From 1 to 5. More bands show fewer edges but take more rounds.",
    )


class BottleneckAnswer(Answer):
    """The bottleneck between two vertices, if a path joins them."""

    connected: bool | None = Field(None, description="Whether a path joins the two vertices.")
    bottleneck: Edge | None = Field(None, description="The heaviest edge on the best path.")


def solve(sites: Federation, setup: Setup, question: Bottleneck) -> BottleneckAnswer:
    """Sieve in bands until the two vertices are joined, and name the edge that joined them."""
    roster = setup.roster
    ends = [roster.find(question.source), roster.find(question.target)]
    if ends[0] == ends[1]:
        raise BadInputError("from and to are the same vertex, so the path has no edge")
    shared = roster.shared.copy()
    shared[ends] = True
    rounds = sieve_in_bands(sites, roster, shared, question.bands, until_joined=ends)
    offers = Offers.of(sites, roster, *rounds)
    rows = offers.forest()
    forest = offers.graph.take(rows)
    start, end = (np.array([vertex], np.int32) for vertex in ends)
    (joining,) = joining_edges(len(roster), forest.left, forest.right, start, end)
    if joining == NONE:
        close(sites)
        why = f"no path joins {question.source} and {question.target}"
        return BottleneckAnswer(connected=False, bottleneck=None, explanation=why)
    return BottleneckAnswer(connected=True, bottleneck=reveal(sites, offers, rows[joining])[0])


def headline(options: Options, answer: BottleneckAnswer) -> str:
    if (edge := answer.bottleneck) is None:
        return f"Not connected: {answer.explanation}"
    path = f"from {options['from']} to {options['to']}"
    weight = amount(edge.weight, answer.unit)
    return f"Bottleneck {path}: {edge.source} – {edge.target}, weight {weight}"


def excerpt(answer: BottleneckAnswer) -> Excerpt:
    return Excerpt("The bottleneck", [dict(answer.bottleneck)] if answer.bottleneck else [])


PROBLEM = Problem(
    title="Bottleneck",
    question=Bottleneck,
    answer=BottleneckAnswer,
    solve=solve,
    headline=headline,
    examples={"A bottleneck": {"from": "1", "to": "7"}},
    vertex_options=("source", "target"),
    excerpt=excerpt,
)
