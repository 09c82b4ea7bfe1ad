"""A light tree that holds some terminals, and any other vertices that help: a Steiner tree.

Finding the lightest is NP-hard, so this is a heuristic, which also proves how far off it can be.
`passes` searches for the tree as a set of routes, and `tracing` turns those into the sites' edges.
"""

import math
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from associative_core.graph import Graph
from associative_core.kernels.components import Components
from associative_core.routes.steiner import MAX_ORIGINS, lower_bound
from coordinator.accounts import Number
from coordinator.answers import Answer
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close, commit, summarise
from coordinator.phases.setup import Setup
from coordinator.problems.base import Options, Problem, Question, Vertex
from coordinator.problems.connect.passes import Passes
from coordinator.problems.connect.tracing import lightest_steps
from coordinator.problems.routing import COST_OVERFLOW, warn_of_many_costs, without_repeats
from coordinator.wording import amount, counted
from site_protocol.errors import BadInputError
from site_protocol.messages.connect import MAX_PASSES
from site_protocol.messages.paths import OpenRoutes

MAX_TERMINALS = 5000


def _check_count(terminals: list[str]) -> list[str]:
    if len(terminals) > MAX_TERMINALS:
        raise ValueError(
            f"at most {MAX_TERMINALS:,} can be connected, and these are {len(terminals):,}; "
            "mst joins all the vertices"
        )
    return terminals


class Connect(Question):
    """A light tree that joins some vertices, through whichever others help."""

    problem: Literal["connect"] = "connect"
    terminals: Annotated[
        list[Vertex],
        Field(min_length=1, fail_fast=True, title="Terminals", description="The vertices to join."),
        AfterValidator(without_repeats),
        AfterValidator(_check_count),
    ]
    passes: int = Field(
        8,
        ge=1,
        le=MAX_PASSES,
        title="Most passes",
        description="Each pass may find a lighter tree, and sends more costs.",
    )


class ConnectAnswer(Answer):
    """A tree whose leaves are all terminals, if the terminals are connected."""

    connected: bool | None = Field(None, description="Whether routes join the given vertices.")
    terminal_count: int | None = Field(None, description="The number of distinct terminals.")
    lower_bound: Number | None = Field(
        None, description="No tree that holds the terminals weighs less than this."
    )
    exact: bool | None = Field(None, description="Whether the tree is proven to be the lightest.")


def solve(sites: Federation, setup: Setup, question: Connect) -> ConnectAnswer:
    """Find a light tree over the terminals, and have each site keep its own edges of it."""
    roster = setup.roster
    named = roster.find_each(question.terminals)
    terminals = np.sort(named)  # so that their order does not matter
    passes = Passes(sites, setup, terminals)
    first_tree = passes.first_tree
    if len(first_tree) < len(terminals) - 1:
        close(sites)
        apart = _first_apart(first_tree, terminals.searchsorted(named))
        why = f"no route leads from {question.terminals[0]} to {question.terminals[apart]}"
        return ConnectAnswer(connected=False, terminal_count=len(terminals), explanation=why)
    if sum(first_tree.weight.tolist()) >= passes.cost_type.overflow.item():
        raise BadInputError(COST_OVERFLOW)
    bound = _promised_bound(lower_bound(passes.cost_type.as_numbers(first_tree.weight)), setup)
    passes.improve(question.passes, good_enough=bound)
    won = lightest_steps(sites, roster, terminals, passes.cost_type, passes.trees())
    answer = summarise(sites, setup, commit(sites, setup, won), question.collect, ConnectAnswer)
    total = answer.total_weight or 0
    answer.connected, answer.components, answer.terminal_count = True, 1, len(terminals)
    answer.exact = passes.is_exact or total <= bound
    answer.lower_bound = total if answer.exact else bound
    if answer.edges is not None:
        answer.shared_vertices = roster.shared_among(answer.edges)
    warn_of_many_costs(sites, setup)
    return answer


def _first_apart(forest: Graph, terminals: np.ndarray) -> int:
    """The place of the first of these terminals that the forest does not join to the first."""
    groups = Components(MAX_ORIGINS)
    groups.join(forest.left, forest.right)
    labels = groups.labels()[terminals]
    return int(np.argmax(labels != labels[0]))


def _promised_bound(bound: Fraction, setup: Setup) -> int | float:
    """The lower bound as it can be promised.

    With integer weights it is rounded up. With floats it is lowered by all that the sums behind it
    may have gained in rounding.
    """
    if not setup.floats:
        return math.ceil(bound)
    return float(bound * (1 - Fraction(len(setup.roster) + 2, 2**52)))


def headline(options: Options, answer: ConnectAnswer) -> str:
    """The tree's size, and how good it is proven to be."""
    if not answer.connected:
        return f"Not connected: {answer.explanation}"
    total, quality = answer.total_weight or 0, "optimal"
    if not answer.exact:
        percent = math.ceil(100 * (Fraction(total) / Fraction(answer.lower_bound or total) - 1))
        quality = f"at most {percent}% above the optimum"
    size = f"weight {amount(total, answer.unit)}, {counted(answer.edge_count, 'edge')}"
    return f"Tree over {counted(answer.terminal_count, 'terminal')}: {size}, {quality}"


PROBLEM = Problem(
    title="Connect",
    question=Connect,
    answer=ConnectAnswer,
    solve=solve,
    headline=headline,
    examples={"Connect some vertices": {"terminals": ["8", "9", "10", "3"], "collect": True}},
    vertex_options=("terminals",),
    opening=lambda question: OpenRoutes(problem=question.problem, directed=False),
    shows=lambda algorithm: "costs",
)
