"""One table dealt out to several sites by the values of a column."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.base import Batch, Description, Source
from site_agent.sources.checking import Rows, RowSource, concat, convert, good_rows, refusal
from site_agent.sources.values import as_names
from site_protocol.errors import BadInputError


@dataclass
class Part(Source):
    """One site's rows, as they were when the table was split.

    Whether bad rows are skipped is up to each run, so the part remembers them until it is read.
    """

    name: str
    edges: pa.Table
    skipped: int
    first_refusal: str | None
    description: Description

    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        if self.first_refusal and not skip_invalid:
            raise BadInputError(self.first_refusal)
        yield Batch(self.edges, self.skipped)

    def describe(self) -> Description:
        return self.description

    def version(self) -> int:
        return 0

    def partitions(self, count: int) -> list[Source]:
        first, *others = (self.edges.take(rows) for rows in spread(len(self.edges), count))
        return [
            Part(self.name, first, self.skipped, self.first_refusal, self.description),
            *(Part(self.name, edges, 0, None, self.description) for edges in others),
        ]


def spread(size: int, count: int) -> list[np.ndarray]:
    """The numbers below `size` in at most `count` even runs, and at least one."""
    return np.array_split(np.arange(size), max(1, min(size, count)))


def split(source: RowSource) -> list[Source]:
    """Read the source once, and give a part for each value of its `site` column, by name."""
    tables: dict[str, list[pa.Table]] = defaultdict(list)
    skipped: Counter[str] = Counter()
    refusals: dict[str, str] = {}
    for rows in source.rows():
        edges = convert(rows)
        for site, members in _members(rows):
            own = edges.take(members)
            if (good := good_rows(own)) is not None:
                if site not in refusals:
                    first = int(members[pc.index(good, False).as_py()])
                    refusals[site] = refusal(rows, edges, first).message
                own = own.filter(good)
                skipped[site] += len(members) - len(own)
            tables[site].append(own)
    if not tables:
        raise BadInputError(f"{source.name} has no rows to split into sites")
    description = source.describe()
    return [
        Part(site, concat(tables[site]), skipped[site], refusals.get(site), description)
        for site in sorted(tables)
    ]


def _members(rows: Rows) -> Iterator[tuple[str, np.ndarray]]:
    """Each site among these rows, with the indices of its own."""
    sites = pa.table({"site": as_names(rows.columns["site"])})["site"]
    if sites.null_count:
        place = rows.locate(pc.index(sites.is_null(), True).as_py())
        raise BadInputError(f"{place}, column {rows.labels['site']}: the row names no site")
    coded = sites.combine_chunks().dictionary_encode()
    codes = coded.indices.to_numpy()
    order = np.argsort(codes, kind="stable")
    bounds = np.searchsorted(codes[order], np.arange(len(coded.dictionary) + 1))
    for site, (start, stop) in zip(coded.dictionary.to_pylist(), pairwise(bounds), strict=True):
        yield str(site), order[start:stop]
