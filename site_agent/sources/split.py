"""One table dealt out to several sites by the values of a column."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_numpy, in_one_piece, to_numpy
from site_agent.sources.base import (
    Batch,
    Description,
    Source,
    first_given,
    joint_direction,
    joint_row_numbers,
    joint_ways,
)
from site_agent.sources.checking import (
    FirstFlaggedRows,
    RawRows,
    RowSource,
    concat,
    convert,
    first_bad,
    keep_good,
    refusal,
)
from site_agent.sources.values import as_names
from site_protocol.errors import BadInputError

SMALL_ROWS = 5000
_NO_SITE = ""


@dataclass
class SitePart(Source):
    """One site's rows, as they were when the table was split.

    Whether bad rows are skipped is up to each run, so the part remembers them until it is read.
    """

    name: str
    batch: Batch
    first_refusal: str | None
    description: Description
    obeyed_options: frozenset[str]
    table: "_SplitTable | None" = None

    @property
    def is_small(self) -> bool:
        return len(self.batch.edges) <= SMALL_ROWS

    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        if self.first_refusal and not skip_invalid:
            raise BadInputError(self.first_refusal)
        yield self.batch

    def with_attributes(self, names: Sequence[str], offered: bool = False) -> Source:
        assert self.table
        return self.table.part_with(self.name, names, offered)

    def describe(self) -> Description:
        return self.description

    def paths(self) -> list[Path]:
        return self.table.source.paths() if self.table else []

    def special_options(self) -> frozenset[str]:
        return self.obeyed_options

    def version(self) -> int:
        return 0

    def partitions(self, count: int) -> list[Source]:
        # A slice would be pickled with the whole of its buffers, so the rows are copied.
        whole, alone = self.batch.edges, replace(self, table=None)
        first, *others = (whole.take(rows) for rows in even_ranges(len(whole), count))
        uncounted = (Batch(edges, direction=self.batch.direction) for edges in others)
        rest = (replace(alone, batch=batch, first_refusal=None) for batch in uncounted)
        counted = replace(self.batch, edges=first, ways=None, row_numbers=None)
        return [replace(alone, batch=counted), *rest]


class _SplitTable:
    """The table behind some parts. It is read once more when a run first needs other columns."""

    def __init__(self, source: RowSource) -> None:
        self.source, self._lock = source, threading.Lock()
        self.parts = _parts(source, self)
        self._attributes = {*source.options.attributes}

    def part_with(self, site: str, names: Sequence[str], offered: bool) -> "SitePart":
        """One site's rows, with at least these attributes."""
        with self._lock:
            if not self._attributes.issuperset(names):
                with closing(self.source):
                    parts = _parts(self.source.with_attributes(names, offered), self)
                if parts.keys() != self.parts.keys():
                    raise BadInputError(f"{self.source.name} has changed since it was split")
                self.parts, self._attributes = parts, {*names}
            return self.parts[site]


def even_ranges(size: int, count: int) -> list[np.ndarray]:
    """The numbers below `size` in at most `count` even runs, and at least one."""
    return np.array_split(np.arange(size), max(1, min(size, count)))


def split(source: RowSource) -> list[Source]:
    """Read the source once, and give a part for each value of its `site` column, by name."""
    return list(_SplitTable(source).parts.values())


def _parts(source: RowSource, table: _SplitTable) -> dict[str, SitePart]:
    """Read the source, and give the part of each site by its name."""
    batches: dict[str, list[Batch]] = defaultdict(list)
    refusals: dict[str, str] = {}
    notices: dict[str, None] = {}
    flagged: dict[str, FirstFlaggedRows] = defaultdict(FirstFlaggedRows)
    for rows in source.plain_rows():
        notices |= dict.fromkeys(rows.notices)
        rows, sites = _with_sites(rows)
        edges = convert(rows, source.options.exact_scale)
        for site, members in _rows_by_site(sites):
            own = edges.take(from_numpy(members))
            if site not in refusals and (bad := first_bad(own)) is not None:
                refusals[site] = refusal(rows, edges, int(members[bad])).message
            batches[site].append(
                keep_good(own, _located(rows, members), source.options, flagged[site])
            )
    without_site = batches.pop(_NO_SITE, [])
    if not batches:
        raise BadInputError(refusals.get(_NO_SITE, f"{source.name} has no rows to split by"))
    if without_site:  # Some site has to refuse or count the rows that name none.
        batches[min(batches)] += without_site
        refusals.setdefault(min(batches), refusals[_NO_SITE])
    description, obeyed_options = source.describe(), source.special_options()
    joined = {site: _joined(batches[site], tuple(notices)) for site in sorted(batches)}
    return {
        site: SitePart(site, batch, refusals.get(site), description, obeyed_options, table)
        for site, batch in joined.items()
    }


def _joined(batches: list[Batch], notices: tuple[str, ...]) -> Batch:
    """One site's batches as one, with the notices of the whole table."""
    return Batch(
        concat(batch.edges for batch in batches),
        skipped=sum(batch.skipped for batch in batches),
        implied=sum(batch.implied for batch in batches),
        direction=joint_direction(batch.direction for batch in batches),
        rules=tuple(dict.fromkeys(rule for batch in batches for rule in batch.rules)),
        notices=tuple(dict.fromkeys(chain(notices, *(batch.notices for batch in batches)))),
        unit=first_given(batch.unit for batch in batches),
        ways=joint_ways(batches),
        row_numbers=joint_row_numbers(batches),
        unknown_way=first_given(batch.unknown_way for batch in batches),
        negative_weight=first_given(batch.negative_weight for batch in batches),
    )


def _located(rows: RawRows, members: np.ndarray) -> RawRows:
    """The rows, whose `locate` now takes a place among these members."""
    return rows._replace(locate=lambda index: rows.locate(int(members[index])))


def _with_sites(rows: RawRows) -> tuple[RawRows, pa.Array]:
    """The rows, of which those with no site are now bad, and the site of each."""
    sites = in_one_piece(as_names(rows.columns["site"]))
    if not sites.null_count:
        return rows, sites
    reason = f"column {rows.labels['site']} names no site"
    flaws = dict.fromkeys(pc.indices_nonzero(sites.is_null()).to_pylist(), reason)
    return rows._replace(flaws={**flaws, **rows.flaws}), sites.cast(pa.string()).fill_null(_NO_SITE)


def _rows_by_site(sites: pa.Array) -> Iterator[tuple[str, np.ndarray]]:
    """Each site, with the indices of its rows."""
    if not len(sites):
        return
    coded = sites.dictionary_encode()
    codes = to_numpy(coded.indices)
    order = np.argsort(codes, kind="stable")
    bounds = np.searchsorted(codes[order], np.arange(len(coded.dictionary) + 1))
    for site, (start, stop) in zip(coded.dictionary.to_pylist(), pairwise(bounds), strict=True):
        yield str(site), order[start:stop]
