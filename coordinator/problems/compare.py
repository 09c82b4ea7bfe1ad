"""Every MST algorithm on the same sites, side by side, and what pooling would cost.

A comparison has no algorithm of its own: `coordinator.runs.comparison` asks `mst` for each line.
"""

from typing import Annotated, Literal

from pydantic import Field

from coordinator.accounts import Cost, Number, Record
from coordinator.answers import Answer, shape_of
from coordinator.problems.base import Bands, Limit, Maximum, Options, Problem, Question
from coordinator.wording import amount


class Compare(Question):
    """Every MST algorithm side by side, and pooling. If prim is run, the sites show every edge."""

    problem: Literal["compare"] = "compare"
    bands: Annotated[list[Bands], Field(max_length=16)] = Field(
        [2, 4, 8, 16], title="Band counts", description="The numbers of bands to try sieve with."
    )
    max_prim_rounds: Limit = Field(
        2000,
        title="Most rounds for prim",
        description="If prim needs more rounds than this, it is predicted and not run.",
    )
    maximum: Maximum = False


class Contender(Record):
    """One line of a comparison."""

    name: str
    algorithm: Literal["prim", "links", "sieve", "sealed", "pooling"]
    bands: int | None = None
    predicted: bool = Field(False, description="Not run: its figures come from formulas.")
    note: str | None = None
    total_weight: Number | None = None
    cost: Cost | None = Field(None, description="None if a site refused it, or cannot run it.")
    candidates: int | None = Field(None, description="The edges shown: those whose weight left.")
    sites: dict[str, int] = Field({}, description="The candidates of each site.")


class CompareAnswer(Answer):
    """The tree's size, and a line for each algorithm."""

    contenders: list[Contender] | None = None


def headline(options: Options, answer: CompareAnswer) -> str:
    """The tree, and the messages of the main methods, which a run in the list of runs lacks."""
    tree = "maximum " * bool(options.get("maximum")) + shape_of(answer)
    weight = amount(answer.total_weight or 0, answer.unit)
    phrases: list[str] = []
    for line in answer.contenders or ():
        if line.cost and line.name in ("prim", "links", "sieve"):
            count = f"{line.cost.messages:,}" if phrases else f"{line.cost.messages:,} messages"
            phrases.append(f"{count} for {line.name}" + " (predicted)" * line.predicted)
    subject = f"Methods compared on a {tree} of weight {weight}"
    return f"{subject}: {', '.join(phrases)}" if phrases else subject


PROBLEM = Problem(
    title="Compare",
    question=Compare,
    answer=CompareAnswer,
    solve=None,
    headline=headline,
    examples={"All algorithms": {}},
    suggested={"max_prim_rounds": 0},  # one click must not show every edge
)
