"""Every MST algorithm on the same sites, side by side, and what pooling would cost.

A comparison has no algorithm of its own: `coordinator.runs.comparison` asks `mst` for each line.
"""

from typing import Annotated, Literal

from pydantic import Field

from coordinator.accounts import Cost, Number, Record
from coordinator.answers import Answer
from coordinator.problems.base import Bands, Limit, Maximum, Problem, Question
from coordinator.problems.mst import headline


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


PROBLEM = Problem(
    title="Compare",
    question=Compare,
    answer=CompareAnswer,
    solve=None,
    headline=headline,
    examples={"All algorithms": {}},
    suggested={"max_prim_rounds": 0},  # one click must not show every edge
)
