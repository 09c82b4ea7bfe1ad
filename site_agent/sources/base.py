"""What a site needs from the place where its edges lie.

A `Source` gives its edges as a series of `Batch`es. Besides the edges, a batch carries what was
learnt in reading them: their direction, the rules that were applied, and notices for the run. So
whoever reads the batches has these facts without a second pass.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa

from site_protocol.errors import BadInputError
from site_protocol.rows import Direction

T = TypeVar("T")

ONLY_ARC, NO_ROW = -1, -2
"""The two values in `Batch.row_numbers` that are no row's number."""


class NoticeWithNames(str):
    """A notice that holds no vertex name, with a fuller form for where names may be shown."""

    with_names: str


def with_names(notice: str) -> str:
    """A notice in its fullest form, for the owner, or for a site whose names are no secret."""
    return notice.with_names if isinstance(notice, NoticeWithNames) else notice


@dataclass(frozen=True)
class Batch:
    """Checked edges from some rows of a source. A batch may have no edges at all.

    `edges` has the columns `source` and `target` (int64 or string), `weight` (int64 or finite
    float64) and perhaps `id` (int64 or string). Only `id` may hold nulls. The types can differ
    from column to column and from batch to batch. Any attributes follow, under their roles, with
    any types and with nulls. `site_protocol.rows` names all these columns.
    """

    edges: pa.Table

    skipped: int = 0
    """The number of bad rows that were left out."""

    implied: int = 0
    """How many more `edges` there are than good rows. The extra ones are the way back along an
    edge, and self-loops that stand for vertices without edges. It is negative if rows were closed
    in both directions, as pgRouting allows."""

    direction: Direction | None = None
    """The direction that the source declares, unless the option `directed` overrides it.

    With either value, `edges` are arcs that are right as they stand: an undirected edge is there
    once in each direction. None is a plain table, which declares nothing. Questions about paths
    then take each row both ways, and questions about branchings take it as one arc.
    `joint_direction` gives the direction of a whole source from those of its batches.
    """

    rules: tuple[str, ...] = ()
    """The conventions of other tools by which these rows were read, for `fedmst inspect`."""

    notices: tuple[str, ...] = ()
    """What was guessed or is doubtful, for the warnings of a run. A notice travels to the
    coordinator, so it holds no vertex name. Later batches may repeat it."""

    unit: str | None = None
    """The unit of the weights, if it is known."""

    ways: np.ndarray | None = None
    """A `Way` for each of `edges`, if a column says which way the rows go. `edges` are then the
    rows as they are stored, which is how a tree takes them, and `direction` is None."""

    row_numbers: np.ndarray | None = None
    """A number for each of `edges`, which the arcs of one row have in common, if a row may have
    given several. It is `ONLY_ARC` for an edge that is known to be the only one of its row, and
    `NO_ROW` for a self-loop that stands for a vertex without edges."""

    unknown_way: str | None = None
    """Where the first row is whose way no convention knows: its number and its column."""

    negative_weight: str | None = None
    """Where the first negative weight is. Either place is given by one batch of a read."""

    @property
    def rows(self) -> int:
        """The number of the owner's good rows that gave these edges."""
        return len(self.edges) - self.implied


@contextmanager
def ending_read(read: Iterator[T]) -> Iterator[Iterator[T]]:
    """End a read with the block, however that ends.

    Otherwise an exception would keep the read alive, with its transaction, for as long as anything
    refers to the exception.
    """
    try:
        yield read
    finally:
        if isinstance(read, Generator):
            read.close()


def joint_direction(directions: Iterable[Direction | None]) -> Direction | None:
    """The direction of several batches of one source. A mix of edges and arcs is directed."""
    declared = set(directions)
    if "directed" in declared:
        return "directed"
    return "undirected" if "undirected" in declared else None


def joint_ways(batches: Sequence[Batch]) -> np.ndarray | None:
    """The ways of the edges of several batches. An edge with none goes forward, which is 0."""
    if all(batch.ways is None for batch in batches):
        return None
    return np.concatenate(
        [np.zeros(len(b.edges), np.int8) if b.ways is None else b.ways for b in batches]
    )


def joint_row_numbers(batches: Sequence[Batch]) -> np.ndarray | None:
    """The `row_numbers` of the edges of several batches, each of which numbers its rows from 0."""
    if all(batch.row_numbers is None for batch in batches):
        return None
    parts, first = [], 0
    for batch in batches:
        own = batch.row_numbers
        if own is None:
            own = np.full(len(batch.edges), ONLY_ARC)
        parts.append(np.where(own < 0, own, own + first))
        first += int(own.max(initial=-1)) + 1
    return np.concatenate(parts)


def first_given(facts: Iterable[str | None]) -> str | None:
    """The first of the batches' units or places that is not None."""
    return next(filter(None, facts), None)


@dataclass(frozen=True)
class Description:
    """How a source was understood, for its owner to check. It holds no password."""

    format: str
    """The name of the source's format, such as "CSV" or "PostgreSQL"."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The column in each role: source, target, and perhaps others that `choose_columns` gives."""

    types: Mapping[str, str] = field(default_factory=dict)
    """The type that the column in each role is stored as, where the format declares one."""

    details: Mapping[str, str] = field(default_factory=dict)
    """Whatever else was chosen or found, by topic: the encoding, the header, the table.
    `fedmst inspect` prints each, so this is where a reader says how it laid out a file."""


class Source(ABC):
    """An edge table that is only ever read. Any thread may call it, several at once.

    Data that cannot be read raises BadInputError, and a database that is down SiteError. Neither
    message holds a password, or a vertex name, since it travels to the coordinator.
    """

    name: str
    """The name that a site over this source gets by default."""

    @property
    def is_small(self) -> bool:
        """Whether it is in memory, and so small that handing its work to a thread would not pay."""
        return False

    @abstractmethod
    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        """One consistent state of the table, a part at a time."""

    def with_attributes(self, names: Sequence[str], offered: bool = False) -> "Source":
        """A view of this source whose batches also have these columns. Close only the original.

        Columns that are `offered` to a coordinator may be neither a weight nor an end.
        """
        raise BadInputError(f"{self.name} has no column {names[0]!r}")

    def describe(self) -> Description:
        """How the source is understood now."""
        return Description(type(self).__name__)

    def paths(self) -> list[Path]:
        """The files or folders that it reads, other than databases, so that none is overwritten."""
        return []

    def special_options(self) -> frozenset[str]:
        """The options among `options.OF_SOME_SOURCES` that this kind of source obeys."""
        return frozenset()

    def terminals(self) -> list[str]:
        """The vertices that the source itself wants connected, as a SteinLib file does."""
        return []

    def version(self) -> Hashable | None:
        """A value that is equal on two calls only if the data did not change between them.

        None means that this cannot be proved, and the table must be read again.
        """
        return None

    def partitions(self, count: int) -> list["Source"]:
        """About `count` sources that can be pickled and together hold each row once.

        Close them when the read ends: they may keep a snapshot open in the database.
        """
        raise BadInputError(f"{self.name} cannot be read in partitions")

    def close(self) -> None:  # noqa: B027 (most sources hold nothing open)
        """Release connections."""
