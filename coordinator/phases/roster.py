"""Which vertices each site has, and so which are shared."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import BeforeValidator, Field

from associative_core.engines.forest import Forest
from associative_core.graph import NONE, Mask, Vertices
from associative_core.memo import Memo
from site_protocol.errors import BadInputError
from site_protocol.vertices.lookalikes import lookalike_warning, suggestion
from site_protocol.vertices.numbering import as_text, look_up, number, position_of

DRAWABLE = 5000
"""The most vertices for which a collected answer says which of them are shared."""


def _as_text(name: object) -> object:
    return str(name) if type(name) is int or isinstance(name, np.integer) else name


Vertex = Annotated[
    str, Field(min_length=1), BeforeValidator(_as_text, json_schema_input_type=str | int)
]
"""A vertex as a question names it."""


class VertexList(NamedTuple):
    """One site's vertex names, and the digest by which it can say that they have not changed."""

    digest: str
    names: pa.Array


@dataclass(eq=False)
class Roster:
    """Which vertices each site has.

    A vertex has a number in the federation, and a position in each list that names it. `names` has
    the name of each number, and `members` has for each site the number at each position.
    """

    lists: list[VertexList]
    pseudonymous: bool = False

    def __post_init__(self) -> None:
        self.names, self.members = number([listed.names for listed in self.lists])
        self.site_counts = np.bincount(np.concatenate(self.members), minlength=len(self.names))
        """For each vertex, how many sites have it."""
        self.shared: Mask = self.site_counts > 1
        self.is_partial = False
        """Whether some of the federation's sites take no part, and so may have other vertices."""
        self.memo = Memo()
        self.link_forests: dict[bool, Forest] = {}
        """The last minimum (False) and maximum (True) forest of the sieve's links."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def shared_by_site(self) -> list[Mask]:
        """For each site, which of its own vertices are shared."""
        return self.by_site(self.shared)

    @cached_property
    def lookalikes(self) -> str | None:
        """A warning if some names were probably meant to be one. Pseudonyms hide that."""
        return None if self.pseudonymous else lookalike_warning(self.names)

    @property
    def no_site(self) -> str:
        """How to begin a message about something that none of these sites has."""
        return "no site that took part" if self.is_partial else "no site"

    @property
    def pseudonym_hint(self) -> str:
        """What to add to a message about a name that no site has."""
        return "; the sites use pseudonyms, see `fedmst site pseudonym`" * self.pseudonymous

    def by_site(self, flags: Mask) -> list[Mask]:
        """One flag for each vertex, as each site would list them."""
        return [flags[members] for members in self.members]

    def position(self, site: int, vertex: int) -> int | None:
        """Where a site lists a vertex, if it has it."""
        place = self.positions(site, np.array([vertex], np.int32))[0]
        return None if place == NONE else int(place)

    def positions(self, site: int, vertices: Vertices) -> Vertices:
        """Where a site lists each vertex, or NONE. Both orders are that of the names."""
        members = self.members[site]
        if not len(members):
            return np.full(len(vertices), NONE, np.int32)
        places = members.searchsorted(vertices).clip(max=len(members) - 1).astype(np.int32)
        return np.where(members[places] == vertices, places, np.int32(NONE))

    def find(self, name: str) -> int:
        """The vertex that a user means."""
        try:
            vertex = position_of(name, self.names)
        except UnicodeError:
            vertex = NONE
        if vertex == NONE:
            hint = self.pseudonym_hint or suggestion(name, self.names)
            raise BadInputError(f"{self.no_site} has a vertex {name[:200]!r}{hint}")
        return vertex

    def find_each(self, names: Sequence[str]) -> Vertices:
        """The vertices that a user means."""
        try:
            vertices = look_up(pa.array(names, pa.string()), self.names)
        except UnicodeError:
            vertices = np.full(len(names), NONE, np.int32)
        for unknown in np.flatnonzero(vertices == NONE).tolist():
            self.find(names[unknown])  # which says what is wrong
        return vertices

    def shared_among(self, edges: pa.Table) -> list[str] | None:
        """The shared vertices that these edges touch, or None if they are too many to draw."""
        if len(edges) >= DRAWABLE:
            return None
        touched = np.zeros(len(self) + 1, np.bool_)  # The last place takes any name that is NONE.
        for end in "source", "target":
            touched[look_up(edges[end], self.names)] = True
        return self.names_of(touched[:-1] & self.shared)

    def name_of(self, vertex: int) -> str:
        return str(self.names[vertex].as_py())

    def names_of(self, flags: Mask) -> list[str]:
        """The names of the vertices that have a flag."""
        return list(as_text(self.names.filter(flags)).to_pylist())
