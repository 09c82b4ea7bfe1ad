"""What a question's module has to define: its options, and one `Problem` that ties it together."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, Literal, NamedTuple, Self, TypeVar

import pyarrow as pa
from pydantic import ConfigDict, Field, model_validator

from associative_core.engines.choice import EngineChoice
from coordinator.answers import Answer
from coordinator.federation.rounds import Federation
from coordinator.phases.conditions import UnderConditions
from coordinator.phases.roster import Vertex as Vertex
from coordinator.phases.setup import Setup
from coordinator.problems.bounds import check_lists
from site_protocol.messages.base import Open, unless_given

SiteNames = Annotated[
    list[Annotated[str, Field(max_length=200)]],
    Field(min_length=1, max_length=10_000, fail_fast=True),
]
RunLabel = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^\P{Cc}*$")]
ModelPrice = Annotated[int, Field(ge=0, le=10**15)] | Annotated[float, Field(ge=0, le=1e15)]
Bands = Annotated[int, Field(ge=1, le=1024)]
Limit = Annotated[int, Field(ge=0, lt=2**63)]
Maximum = Annotated[bool, Field(title="Greatest weight instead of least")]


class Question(UnderConditions):
    """The options that every question has.

    A question is the body of `POST /v1/runs` and the argument of `solve` in Python. The console
    makes its form from it: a field's title is the label, and its description the hint. An option
    that older coordinators lack is left out of a request unless it is set.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        populate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    problem: str
    a: ModelPrice = Field(1, title="Cost of a message (a)")
    b: ModelPrice = Field(1, title="Cost of an operation (b)")
    collect: bool = Field(False, title="Collect the answer's edges from the sites")
    engine: EngineChoice = Field(
        "auto", title="Engine", description="auto uses the STAR machine on small tables."
    )
    skip_invalid: bool = Field(False, title="Skip and count bad rows")
    sites: SiteNames | None = unless_given(
        title="Only these sites",
        description="The names of the sites to ask. By default all are asked.",
    )
    label: RunLabel | None = unless_given(
        title="Label",
        description="A name by which to find the run, and to compare it with the one before.",
    )
    skip_unavailable: bool = Field(
        False,
        title="Leave out the sites that are down or refuse",
        description="The answer is then partial.",
        exclude_if=operator.not_,
    )
    collect_allowed: bool = Field(
        False,
        title="Collect only from the sites that allow it",
        description="The answer names the others.",
        exclude_if=operator.not_,
    )

    @model_validator(mode="after")
    def _check_collecting(self) -> Self:
        if self.collect_allowed and not self.collect:
            raise ValueError("give --collect-allowed or --no-collect, not both")
        return self

    @model_validator(mode="before")
    @classmethod
    def _collect_if_allowed(cls, options: Any) -> Any:
        implies = isinstance(options, dict) and options.get("collect_allowed") is True
        return {"collect": True, **options} if implies else options

    @model_validator(mode="after")
    def _bound_lists(self) -> Self:
        check_lists(self)
        return self

    def _one_of(self, first: str, second: str) -> Self:
        """For a validator: demand exactly one of two options."""
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise ValueError(f"give either {first} or {second}")
        return self


class Excerpt(NamedTuple):
    """An answer that is only an edge or two."""

    title: str
    edges: list[dict[str, Any]]
    roles: Sequence[str] = ()
    """What to do with each edge, if they differ in that."""


class Listing(NamedTuple):
    """A table that belongs to an answer. Its rows are made as they are needed."""

    title: str
    size: int
    rows: Iterable[dict[str, Any]]


Options = Mapping[str, Any]
"""A question as its run records it: by the keys of REST, without those that are None."""

Showing = Literal["edges", "costs", "bids"]
"""What the sites show the coordinator while it looks for an answer."""

Q = TypeVar("Q", bound=Question)
A = TypeVar("A", bound=Answer)


@dataclass(frozen=True, kw_only=True)
class Problem(Generic[Q, A]):
    """All that the rest of the coordinator knows about one question."""

    title: str
    """The question's name in a word or two, for the console's tab."""
    question: type[Q]
    answer: type[A]
    solve: Callable[[Federation, Setup, Q], A] | None
    """The algorithm, from the end of setup to the commit. None for a question that asks others."""
    headline: Callable[[Options, A], str]
    """The answer in one sentence."""
    examples: Mapping[str, Options]
    """Options that work on Khedr and Bhatnagar's example, by title, for the OpenAPI description."""
    vertex_options: tuple[str, ...] = ()
    """The options that name a vertex, and so are held to the limit on a name's length."""
    opening: Callable[[Q], Open] = lambda question: Open(problem=question.problem)
    """The query that opens a run, with what follows from this question's own options."""
    shows: Callable[[str | None], Showing] = lambda algorithm: "edges"
    """What the sites show while an algorithm looks for the answer, and so what a report counts."""
    sieves_at_once: Callable[[Q], bool] = lambda question: False
    """Whether its first round is a plain `Sieve`, which can then travel with `Open`."""
    excerpt: Callable[[A], Excerpt] | None = None
    """For an answer that is only an edge or two, those edges. Such a run leaves no share."""
    table: Callable[[A], pa.Table] | None = None
    """For an answer that is a table and has no edges, that table. Such a run leaves no share."""
    output: Callable[[Any], pa.Table] | None = None
    """What `--output` writes of an answer, if that is more than its edges."""
    directed: bool = False
    """Whether the answer's edges are arcs."""
    details: Callable[[A], Mapping[str, Listing]] = lambda answer: {}
    """Tables of the answer beside its edges, by key, for the terminal and the reports."""
    suggested: Options = field(default_factory=dict)
    """What the console's form holds at first, where that is not the option's default."""

    @property
    def collects(self) -> bool:
        """Whether the sites keep shares of the answer, which the option `collect` can fetch."""
        return self.solve is not None and self.excerpt is None and self.table is None
