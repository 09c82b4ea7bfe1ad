"""What a coordinator may ask of a site in any run: open it, sieve, and end it.

A site lists its vertices once, and from then on a vertex is its position in that list. Each edge
that a site offers in a run has a ticket: its position among all that the site has offered.
"""

import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, StrictInt, model_validator

from associative_core.engines.choice import EngineChoice
from site_protocol.messages.policy import Policy
from site_protocol.wire.columns import Flags, Ids, Indices, Names, Numbers

VERSION = "1"
VERSION_HEADER = "fedmst-protocol"
STEP_HEADER = "fedmst-step"
"""Numbers the queries of a run, so that a site knows one that comes again."""
ASKER_HEADER = "fedmst-asker"
PATIENCE_HEADER = "fedmst-patience"
"""Seconds after which a site that is still working should say so, with status 202."""
TAG_HEADER = "fedmst-tag"
"""Names a long reply. A query with the tag of its own reply gets status 204 in place of it."""

Count = Annotated[int, Field(ge=0, lt=2**63)]
Word = Annotated[str, Field(max_length=200)]
Weight = StrictInt | FiniteFloat
PublicKey = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
BitPlace = Annotated[int, Field(ge=-1200, le=1200)]
Subtotal = Annotated[str, Field(pattern=r"^-?[0-9]{1,700}(/[1-9][0-9]{0,400})?$")]
"""An exact sum, as `str` writes a Fraction."""


class Message(BaseModel):
    """A query, a reply, or a part of one. A field that the reader does not know is ignored."""

    model_config = ConfigDict(defer_build=True)
    aligned: ClassVar[tuple[str, ...]] = ()
    """The columns that have one entry for each edge."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len({len(getattr(self, name)) for name in self.aligned}) > 1:
            raise ValueError(f"{', '.join(self.aligned)} must have one length")
        return self


class Shown(Message):
    """What a site has disclosed so far in a run."""

    edges: Count = Field(
        0, description="Disclosed in all: distinct edges of which it showed anything."
    )
    candidates: Count = Field(0, description="Edges shown: distinct edges whose weight it gave.")
    collected: Count = Field(0, description="Edges of the answer that it handed over by name.")
    confirmed: Count = Field(0, description="Edges of a listed tree that it admitted to having.")
    vertex_names: Count = Field(0, description="Names, or pseudonyms, of vertices that it listed.")
    other_weights: Count = Field(0, description="Band limits, and the total of its share.")
    distances: Count = Field(0, description="Costs of routes that it sent.")
    distances_told: Count = Field(0, description="Costs of routes that it was sent.")
    comparisons: Count = Field(0, description="Comparisons of sealed bids.")


class Spelling(NamedTuple):
    """How an audit log reads the edges in a reply. An end that was not shown is None."""

    left: Iterable[int | None] = ()
    right: Iterable[int | None] = ()
    weight: Iterable[Any] = ()
    ends: str | None = None
    """What the ends stand for, if they need not be the ends of a row of the table."""


class Reply(Message):
    """What every reply says."""

    operations: Count = Field(1, description="The local operations that the query took.")
    steps: Count = Field(0, description="The STAR machine's steps in the run so far.")
    shown: Shown = Field(default_factory=Shown)
    shown_in_all: Shown | None = Field(
        None,
        exclude_if=lambda shown: shown is None,
        description="If the run is part of a comparison, what all its parts have shown.",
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

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls.kind = re.sub(r"\B([A-Z])", r"_\1", cls.__name__).lower()
        for reply in cls.__pydantic_generic_metadata__["args"]:
            cls.reply = reply


class Links(Reply):
    """Offered edges in the site's order, between the shared vertices of their fragments."""

    aligned: ClassVar[tuple[str, ...]] = ("left", "right", "weight")
    left: Indices
    right: Indices
    weight: Numbers
    fragment_edges: Count = 0

    def spelling(self, query: Any) -> Spelling:
        ends = "Each end stands for the whole fragment of that vertex, where the edge has its end."
        return Spelling(self.left, self.right, self.weight, ends)


class Edges(Message):
    """Edges as the owner knows them."""

    aligned = ("source", "target", "weight", "id")
    source: Names
    target: Names
    weight: Numbers
    id: Ids


class Sieve(Query[Links]):
    """Grow the fragments, and offer the minimum spanning forest of their links."""

    shared: Flags
    limit: Weight | None = None
    """Leave out every edge heavier than this."""


class Seal(Message):
    """A site's part in the keys of one run of sealed bids."""

    public_key: PublicKey
    fingerprint: Word | None
    """Equal at two sites if they have the same sealing key. None if the site has none."""


class Opened(Reply):
    """A site's vertices, and what a coordinator must know of its table."""

    agent: Word
    """Tells apart two sites, or shows that two addresses lead to one."""
    key: Word | None
    """A fingerprint of the pseudonym key."""
    digest: Word
    names: Names | None
    """None if the coordinator knows them already."""
    rows: Count
    skipped: Count
    floats: bool
    bits: tuple[BitPlace, BitPlace] | None = None
    """The binary places that the weights use, for the problems that subtract them."""
    engine: Word
    links: Links | None = None
    policy: Policy | None = None
    """None from a site of the first release."""
    warnings: Annotated[list[Annotated[str, Field(max_length=2000)]], Field(max_length=50)] = []
    """What was guessed or is doubtful about the table. None of them names a vertex."""
    directed: bool | None = None
    """For a question about paths, whether each row goes one way only."""
    seal: Seal | None = None

    def spelling(self, query: Any) -> Spelling:
        return self.links.spelling(query) if self.links else Spelling()


class Open(Query[Opened]):
    """Start a run on one snapshot of the table."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"problem": "mst", "algorithm": "sieve"}]}
    )

    problem: Word
    algorithm: Word | None = None
    engine: EngineChoice = "auto"
    maximum: bool = False
    collect: bool = False
    skip_invalid: bool = False
    directed: bool | None = None
    """For a question about paths, which way rows go. None leaves it to what the source declares."""
    client: Word | None = None
    """The named client that asked the coordinator, for the audit log."""
    site_count: Count | None = None
    """How many sites take part in the run. Early coordinators do not say."""
    known: Word | None = None
    """The digest of the vertex list that the coordinator remembers."""
    then: Sieve | None = None
    """Answered at once if that list is still right, and the owner allows early links."""


class Committed(Reply):
    """The size and the total weight of a site's share, and its edges if they are collected."""

    edge_count: Count
    subtotal: Subtotal
    edges: Edges | None = None
    labels: Indices | None = None


class Commit(Query[Committed]):
    """Tell a site which of its tickets won. It stores its share, and the run ends."""

    ends_run = True
    won: Flags


class Revealed(Reply):
    """The edges that were asked for, as the owner knows them."""

    edges: Edges


class Reveal(Query[Revealed]):
    """Name the one or two tickets that are the answer. The run ends without a share."""

    ends_run = True
    tickets: Annotated[list[Count], Field(max_length=2)]


class Close(Query[Reply]):
    """End a run without a share, whatever state it is in. A share already stored is dropped."""


class SiteInfo(Message):
    """What a site says of itself, outside any run."""

    name: str
    version: str
    policy: Policy
    pseudonyms: bool
    open_runs: Count
    problems: list[str] | None = None
    """The questions that its release can answer. A site of the first release does not say."""
    algorithms: list[str] | None = None
    """The MST algorithms that its release knows."""
