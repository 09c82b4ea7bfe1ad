"""What a coordinator may ask of a site in any run: open it, sieve, and end it.

A site lists its vertices once, and from then on a vertex is its position in that list. Each edge
that a site offers in a run has a ticket: its position among all that the site has offered.
"""

import re
from collections.abc import Callable, Iterable
from itertools import compress
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    PrivateAttr,
    StrictInt,
    model_validator,
)

from associative_core.engines.choice import EngineChoice
from associative_core.graph import Rows
from site_protocol.messages.conditions import Conditions
from site_protocol.messages.disclosure import (
    COUNTS,
    FREE,
    NESTED,
    AsEdges,
    AsNumbers,
    AsTotal,
    Declarations,
    Free,
    PartOf,
    declarations_of,
)
from site_protocol.messages.policy import Policy
from site_protocol.messages.releases import NeverTold, charged_before_0_3
from site_protocol.rows import ROW_COLUMNS
from site_protocol.units import LONGEST_UNIT
from site_protocol.wire.attributes import Attributes
from site_protocol.wire.columns import Flags, Ids, Indices, Names, Numbers

VERSION = "1"
"""The version of the protocol, which both sides must have."""
VERSION_HEADER = "fedmst-protocol"
STEP_HEADER = "fedmst-step"
"""The header that numbers the queries of a run, so that a site knows one that comes again."""
ASKER_HEADER = "fedmst-asker"
"""The header with the coordinator's name, for the audit log."""
PATIENCE_HEADER = "fedmst-patience"
"""The header with the seconds after which a site that is still working answers 202."""
DELTA_HEADER = "fedmst-delta"
"""A query with it accepts a delta from the reply that its tag names. A reply with it is one."""
TAG_HEADER = "fedmst-tag"
"""The header that names a long reply.

A query with the tag of its own reply gets status 204 in place of it.
"""

Natural = Annotated[int, Field(ge=0, lt=2**63)]
"""A count, or the position of a vertex or a ticket."""
ShortText = Annotated[str, Field(max_length=200)]
Weight = StrictInt | FiniteFloat
RunId = Annotated[str, Field(pattern=r"^[0-9A-Za-z._-]{1,80}$")]
Warnings = Annotated[list[Annotated[str, Field(max_length=2000)]], Field(max_length=50)]
Subtotal = Annotated[str, Field(pattern=r"^-?[0-9]{1,700}(/[1-9][0-9]{0,400})?$")]
"""An exact sum, as `str` writes a Fraction."""
WITH_WEIGHT = PartOf(field="weight")
"""Declares a column that says more of the edges in its message's field `weight`."""


def unless_given(**field_options: Any) -> Any:
    """A field that is None by default, and is left out of a message while it is None."""
    return Field(None, exclude_if=lambda value: value is None, **field_options)


class Message(BaseModel):
    """A query, a reply, or a part of one. A field that the reader does not know is ignored."""

    model_config = ConfigDict(defer_build=True)
    aligned: ClassVar[tuple[str, ...]] = ()
    """The columns that must have one length, such as those with an entry for each edge."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len({len(getattr(self, name)) for name in self.aligned}) > 1:
            raise ValueError(f"{', '.join(self.aligned)} must have one length")
        return self


class Shown(Message):
    """What a site has disclosed so far in a run."""

    edges: Natural = Field(
        0, description="Disclosed in all: distinct edges of which it showed anything."
    )
    candidates: Natural = Field(0, description="Edges shown: distinct edges whose weight it gave.")
    collected: Natural = Field(0, description="Edges of the answer that it handed over by name.")
    confirmed: Natural = Field(0, description="Listed edges that it admitted to having.")
    vertex_names: Natural = Field(
        0, description="Names, or pseudonyms, of vertices that it listed."
    )
    other_weights: Natural = Field(0, description="Its share's total, band limits and break-evens.")
    distances: Natural = Field(0, description="Costs of routes that it sent.")
    distances_told: Natural = Field(0, description="Costs of routes that it was sent.")
    weights_told: Natural = Field(0, description="Weights of other sites' links that it was sent.")
    comparisons: Natural = Field(0, description="Comparisons of sealed bids.")
    charged: Natural = Field(
        default_factory=charged_before_0_3,
        description="What the caps apply to: edges, and numbers that depend on the weights.",
    )


class Spelling(NamedTuple):
    """How an audit log reads the edges in a reply. An end that was not shown is None."""

    left: Iterable[int | None] = ()
    right: Iterable[int | None] = ()
    weight: Iterable[Any] = ()
    ends: str | None = None
    """What the ends stand for, if they need not be the ends of a row of the table."""


class Outgoing(Message):
    """A reply, or a part of one. Each field declares what it discloses; see `disclosure`."""

    declarations: ClassVar[Declarations] = ()
    _rows: dict[str, Rows] | None = PrivateAttr(None)
    _further_numbers: int = PrivateAttr(0)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls.declarations = declarations_of(cls.__name__, cls.model_fields)

    def with_rows(self, **rows_by_field: Rows) -> Self:
        """Tell the exit which rows some fields show, so that it need not charge them twice."""
        self._rows = (self._rows or {}) | rows_by_field
        return self

    def with_further_numbers(self, count: int) -> Self:
        """Have the exit charge for so many more numbers, which follow from the fields' values."""
        self._further_numbers += int(count)
        return self

    def notes_for_exit(self) -> tuple[dict[str, Rows], int]:
        """What `with_rows` and `with_further_numbers` were told."""
        notes = self.__pydantic_private__ or {}  # much quicker than as attributes
        return notes["_rows"] or {}, notes["_further_numbers"]


class Reply(Outgoing):
    """What every reply says."""

    operations: Annotated[Natural, FREE] = Field(
        1, description="The local operations that the query took."
    )
    steps: Annotated[Natural, AsNumbers(size=lambda reply, query: reply.steps > 0)] = Field(
        0, description="In a run's last reply, the STAR machine's steps in the run."
    )
    shown: Annotated[Shown, FREE] = Field(default_factory=Shown)
    shown_in_all: Annotated[Shown | None, FREE] = unless_given(
        description="If the run is part of a comparison, what all its parts have shown."
    )
    left_today: Annotated[Natural | None, FREE] = unless_given(
        description="In a run's last reply, how much of the daily cap is left, if there is one."
    )

    def spelling(self, query: Any) -> Spelling:
        """The edges that this reply to `query` offered, for the audit log."""
        return Spelling()

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        """What else left with this reply, for the audit log. `name` spells a vertex."""
        return {}

    def abridged(self) -> Self | None:
        """What the audit log keeps in place of this reply, if it does not keep it whole."""
        return None


R = TypeVar("R", bound=Reply)


class Query(Message, Generic[R]):
    """What a coordinator asks of a site. `R` is the class of the reply."""

    kind: ClassVar[str]
    """The last part of the query's route: its class name in snake case."""
    reply: ClassVar[type[Any]]
    ends_run: ClassVar[bool] = False
    stores_share: ClassVar[bool] = True
    """Whether a run that ends with this query leaves a share at the site."""
    weights_in: ClassVar[tuple[str, ...] | None] = None
    """The fields that hold a weight for the site to test its own against.

    Empty if the reply follows from the order of the site's weights. A class that does not say is
    taken to test them always, as it does if its reply depends on sums of weights.
    """
    brief: ClassVar[bool] = False
    """Whether a run has very many of these queries, each quick to answer.

    A site then uses no thread for one, and syncs its audit entry to disk only with that of the next
    query which is not brief.
    """
    recurs: ClassVar[bool] = False
    """Whether the next run may get the very same long reply, which then need not travel again."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls.kind = re.sub(r"\B([A-Z])", r"_\1", cls.__name__).lower()
        cls.weights_in = vars(cls).get("weights_in")  # A subclass may have added a field.
        for reply in cls.__pydantic_generic_metadata__["args"]:
            cls.reply = reply

    def tests_weights(self) -> bool:
        """Whether the reply may depend on more than the order of the site's weights."""
        fields = self.weights_in
        return fields is None or any(getattr(self, name) is not None for name in fields)


class Links(Reply):
    """Offered edges in the site's order, between the shared vertices of their fragments."""

    aligned: ClassVar[tuple[str, ...]] = ("left", "right", "weight")
    left: Annotated[Indices, WITH_WEIGHT]
    right: Annotated[Indices, WITH_WEIGHT]
    weight: Annotated[Numbers, AsEdges("candidates")]
    fragment_edges: Annotated[Natural, COUNTS] = 0

    def spelling(self, query: Any) -> Spelling:
        ends = "Each end stands for the whole fragment of that vertex, where the edge has its end."
        return Spelling(self.left, self.right, self.weight, ends)


class Edges(Outgoing):
    """Edges as the owner knows them."""

    aligned = ROW_COLUMNS
    source: Annotated[Names, WITH_WEIGHT]
    target: Annotated[Names, WITH_WEIGHT]
    weight: Annotated[Numbers, AsEdges("collected")]
    id: Annotated[Ids, WITH_WEIGHT]
    built: Annotated[Flags | None, WITH_WEIGHT] = unless_given()
    attributes: Annotated[Attributes | None, WITH_WEIGHT] = unless_given()

    @model_validator(mode="after")
    def _check_extras(self) -> Self:
        if any(c is not None and len(c) != len(self.id) for c in (self.built, self.attributes)):
            raise ValueError("built and attributes must have an entry for each edge")
        return self


class Sieve(Query[Links]):
    """Grow the fragments, and offer the minimum spanning forest of their links."""

    weights_in = ("limit",)
    recurs = True
    shared: Flags
    limit: Weight | None = None
    """Leave out every edge heavier than this."""


class Opened(Reply):
    """A site's vertices, and what a coordinator must know of its table."""

    agent: Annotated[ShortText, FREE]
    """A random id of the site, which shows if two addresses lead to the same one."""
    key: Annotated[ShortText | None, FREE]
    """A fingerprint of the pseudonym key."""
    digest: Annotated[ShortText, FREE]
    """A digest of the list of vertex names, which a later `Open.known` can give back."""
    names: Annotated[Names | None, Free("vertex_names")]
    """The site's vertex names, or None if the coordinator knows them already."""
    rows: Annotated[Natural, FREE]
    skipped: Annotated[Natural, FREE]
    """The invalid rows that were left out."""
    floats: Annotated[bool, FREE]
    """Whether the weights are floats, and not integers."""
    bits: Annotated[NeverTold, FREE] = None
    unit: Annotated[Annotated[str, Field(max_length=LONGEST_UNIT)] | None, FREE] = None
    """The unit of the weights, if the site knows it."""
    engine: Annotated[ShortText, FREE]
    links: Annotated[Links | None, NESTED] = None
    policy: Annotated[Policy | None, FREE] = None
    """The owner's rules. A site of release 0.1.0 does not tell them."""
    features: Annotated[list[ShortText], FREE] = Field([], max_length=200)
    """What the site understands that release 0.2.0 would ignore."""
    warnings: Annotated[Warnings, FREE] = []
    """What was guessed or is doubtful about the table. None of them has a vertex or a weight."""
    found_vertices: Annotated[Flags | None, FREE] = unless_given()
    """For each vertex that the conditions avoid, whether the table has it."""
    found_edges: Annotated[
        Flags | None, AsEdges("confirmed", size=lambda reply, query: reply.found_edges.sum())
    ] = unless_given()
    """For each edge that the conditions list, the banned and then the built, whether it is here."""

    def spelling(self, query: Any) -> Spelling:
        return self.links.spelling(query) if self.links else Spelling()

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        if self.found_edges is None or query is None:
            return {}
        lists = filter(None, [query.conditions.ban, query.conditions.built])
        ends = (
            e for own in lists for e in zip(own.source.tolist(), own.target.tolist(), strict=True)
        )
        return {"confirmed": list(compress(ends, self.found_edges))}


class Open(Query[Opened]):
    """Start a run on one snapshot of the table.

    A question that needs further fields, here or in the reply, has a subclass with the same route.
    """

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"problem": "mst", "algorithm": "sieve"}]}
    )
    weights_in: ClassVar[tuple[str, ...] | None] = ()
    recurs = True
    circumstances: ClassVar[set[str]] = {
        *("collect", "client", "label", "site_count", "comparison", "requires", "known", "then")
    }
    """The fields that may differ between two runs of the same question."""

    problem: ShortText
    algorithm: ShortText | None = None
    engine: EngineChoice = "auto"
    maximum: bool = False
    collect: bool = False
    skip_invalid: bool = False
    conditions: Conditions | None = unless_given()
    client: ShortText | None = None
    """The named client that asked the coordinator, for the audit log."""
    label: ShortText | None = unless_given()
    """The asker's name for the run, which the site keeps with its share."""
    site_count: Natural | None = None
    """How many sites take part in the run. A coordinator of release 0.1.0 does not say."""
    comparison: RunId | None = None
    """The runs that give the same id here share one snapshot, and one count for the caps.

    The id of each must begin with this one and a hyphen, which is how an audit log finds them.
    """
    requires: Annotated[list[ShortText], Field(max_length=200)] | None = None
    """The features that a site must understand, or else it would answer another question."""
    known: ShortText | None = None
    """The digest of the vertex list that the coordinator remembers."""
    then: Sieve | None = None
    """A query to answer at once, if the `known` list is still right and early links are allowed."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        cls.kind = "open"

    def tests_weights(self) -> bool:
        parts = self.conditions, self.then
        return super().tests_weights() or any(part and part.tests_weights() for part in parts)


class Committed(Reply):
    """The size and the total weight of a site's share, and its edges if they are collected."""

    edge_count: Annotated[Natural, COUNTS]
    subtotal: Annotated[Subtotal, AsTotal("other_weights")]
    edges: Annotated[Edges | None, NESTED] = None
    labels: Annotated[Indices | None, PartOf(field="edges")] = None
    """The cluster of each vertex. It comes only with the edges, from which it follows."""


class Commit(Query[Committed]):
    """Tell a site which of its tickets won. It stores its share, and the run ends."""

    weights_in = ()
    ends_run = True
    won: Flags
    shared: Flags | None = unless_given()
    """After `prim`, the site's shared vertices, from which it can tell its owner the fragments."""


class Revealed(Reply):
    """The edges that were asked for, as the owner knows them."""

    edges: Annotated[Edges, NESTED]


class Reveal(Query[Revealed]):
    """Name the one or two tickets that are the answer. The run ends without a share."""

    weights_in = ()
    ends_run = True
    stores_share = False
    tickets: Annotated[list[Natural], Field(max_length=2)]


class Close(Query[Reply]):
    """End a run without a share, whatever state it is in. A share already stored is dropped."""
