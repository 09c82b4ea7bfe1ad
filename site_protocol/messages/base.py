"""What a coordinator may ask of a site in any run: open it, sieve, and end it.

A site lists its vertices once, and from then on a vertex is its position in that list. Each edge
that a site offers in a run has a ticket: its position among all that the site has offered.
"""

import re
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, StrictInt, model_validator

from associative_core.engines.choice import EngineChoice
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
BitPlace = Annotated[int, Field(ge=-1200, le=1200)]
Subtotal = Annotated[str, Field(pattern=r"^-?[0-9]{1,700}(/[1-9][0-9]{0,400})?$")]
"""An exact sum, as `str` writes a Fraction."""


class Message(BaseModel):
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

    edges: Count = Field(0, description="Distinct edges of which it showed anything at all.")
    candidates: Count = Field(0, description="Distinct edges or links whose weight it gave.")
    collected: Count = Field(0, description="Edges of the answer that it handed over by name.")
    confirmed: Count = Field(0, description="Edges of a listed tree that it admitted to having.")
    vertex_names: Count = 0
    other_weights: Count = Field(0, description="Band limits, and the total of its share.")


class Reply(Message):
    operations: Count = 1
    steps: Count = 0
    """The STAR machine's steps in the run so far."""
    shown: Shown = Field(default_factory=Shown)


R = TypeVar("R", bound=Reply)


class Query(Message, Generic[R]):
    kind: ClassVar[str]
    """The last part of the query's route: its class name in snake case."""
    reply: ClassVar[type[Any]]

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


class Opened(Reply):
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
    bits: tuple[BitPlace, BitPlace] | None
    """The binary places that the weights use, for the problems that subtract them."""
    engine: Word
    links: Links | None = None


class Open(Query[Opened]):
    """Start a run on one snapshot of the table."""

    problem: Word
    algorithm: Word | None = None
    engine: EngineChoice = "auto"
    maximum: bool = False
    collect: bool = False
    skip_invalid: bool = False
    known: Word | None = None
    """The digest of the vertex list that the coordinator remembers."""
    then: Sieve | None = None
    """Answered at once if that list is still right."""


class Committed(Reply):
    edge_count: Count
    subtotal: Subtotal
    edges: Edges | None = None
    labels: Indices | None = None


class Commit(Query[Committed]):
    """Tell a site which of its tickets won. It stores its share, and the run ends."""

    won: Flags


class Revealed(Reply):
    edges: Edges


class Reveal(Query[Revealed]):
    """Name the one or two tickets that are the answer. The run ends without a share."""

    tickets: Annotated[list[Count], Field(max_length=2)]


class Close(Query[Reply]):
    """End a run without a share, whatever state it is in. A share already stored is dropped."""


class Policy(BaseModel):
    """What an owner allows. None is no restriction."""

    problems: list[str] | None = None
    algorithms: list[str] | None = None
    max_edges_per_run: Count | None = None
    max_edges_per_day: Count | None = None
    collect: bool = True


class SiteInfo(Message):
    name: str
    version: str
    policy: Policy
    pseudonyms: bool
    open_runs: Count
