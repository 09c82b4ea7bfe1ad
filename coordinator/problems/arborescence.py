"""An arborescence: Edmonds' optimum branching, made to reach every vertex from one root."""

from typing import Literal

from pydantic import Field

from coordinator.answers import Answer, size_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close, commit, summarise
from coordinator.phases.setup import Setup
from coordinator.problems.base import Maximum, Options, Problem, Question, Vertex
from coordinator.problems.branching import Unreachable, opening, optimum_branching


class Arborescence(Question):
    """The lightest arcs by which the root reaches every vertex."""

    problem: Literal["arborescence"] = "arborescence"
    root: Vertex = Field(title="Root")
    maximum: Maximum = False


class ArborescenceAnswer(Answer):
    """The arborescence, if the root reaches every vertex."""

    feasible: bool | None = Field(None, description="Whether an answer exists.")
    unreachable: str | None = Field(None, description="A vertex that the root does not reach.")


def solve(sites: Federation, setup: Setup, question: Arborescence) -> ArborescenceAnswer:
    """Find the best arcs from the root, or a vertex that it cannot reach."""
    root = setup.roster.find(question.root)
    won = optimum_branching(sites, setup, question.engine, root, 1 if question.maximum else -1)
    if isinstance(won, Unreachable):
        close(sites)
        name = setup.roster.name_of(won.vertex)
        why = f"no path leads from {question.root} to {name}"
        return ArborescenceAnswer(feasible=False, unreachable=name, explanation=why)
    shares = commit(sites, setup, won)
    answer = summarise(sites, setup, shares, question.collect, ArborescenceAnswer)
    answer.feasible = True
    return answer


def headline(options: Options, answer: ArborescenceAnswer) -> str:
    if not answer.feasible:
        return f"Infeasible: {answer.explanation}"
    extreme = "Maximum" if options.get("maximum") else "Minimum"
    return f"{extreme} arborescence from {options['root']}: {size_of(answer, 'arc')}"


PROBLEM = Problem(
    title="Arborescence",
    question=Arborescence,
    answer=ArborescenceAnswer,
    solve=solve,
    headline=headline,
    examples={"An arborescence": {"root": "4"}},
    vertex_options=("root",),
    opening=opening,
    directed=True,
)
