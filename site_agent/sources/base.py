"""What a site needs from the place where its edges lie."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from site_protocol.errors import BadInputError


@dataclass(frozen=True)
class Batch:
    """Checked rows, and the number of bad ones that were left out among them.

    `edges` has the columns `source` and `target` (int64 or string), `weight` (int64 or finite
    float64) and perhaps `id` (int64 or string). Only `id` may hold nulls. The types can differ
    from column to column and from batch to batch.
    """

    edges: pa.Table
    skipped: int = 0
    implied: int = 0
    """How many of `edges` are no rows of the source: the way back along an edge that its format
    declares undirected, or a self-loop that stands for a vertex without edges."""


@dataclass(frozen=True)
class Description:
    """How a source was understood, for its owner to check. It holds no password."""

    format: str
    """Such as "CSV" or "PostgreSQL"."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The column in each role: source, target, and perhaps weight, id and site."""

    types: Mapping[str, str] = field(default_factory=dict)
    """The type that the column in each role is stored as, where the format declares one."""

    details: Mapping[str, str] = field(default_factory=dict)
    """Whatever else was chosen or found: the encoding, the delimiter, the table."""


class Source(ABC):
    """An edge table that is only ever read. Any thread may call it, several at once.

    Data that cannot be read raises BadInputError, and a database that is down SiteError. Neither
    message holds a password, or a vertex name, since it travels to the coordinator.
    """

    name: str
    """The name that a site over this source gets by default."""

    @abstractmethod
    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        """One consistent state of the table, a part at a time."""

    def describe(self) -> Description:
        """How the source is understood now."""
        return Description(type(self).__name__)

    def version(self) -> Hashable | None:
        """A value that is equal on two calls only if the data did not change between them.

        None means that this cannot be proved, and the table must be read again.
        """
        return None

    def partitions(self, count: int) -> list["Source"]:
        """About `count` sources that can be pickled and together hold each row once."""
        raise BadInputError(f"{self.name} cannot be read in partitions")

    def close(self) -> None:  # noqa: B027 (most sources hold nothing open)
        """Release connections."""
