"""CSV, TSV and edge lists separated by whitespace."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa

from site_agent.sources.attributes import Untyped
from site_agent.sources.base import Description
from site_agent.sources.checking import WEIGHTS, RawRows
from site_agent.sources.files.cells import (
    WHITESPACE,
    Grid,
    OpenQuoteError,
    TextRecord,
    cut,
    uncommented,
)
from site_agent.sources.files.delimited import dialect
from site_agent.sources.files.delimited.conventions import (
    Footer,
    Konect,
    with_row_names,
    without_braces,
)
from site_agent.sources.files.delimited.counts import CountsLine
from site_agent.sources.files.delimited.guesses import find_matrix
from site_agent.sources.files.delimited.layout import Layout, find_layout
from site_agent.sources.files.delimited.names import NameReader
from site_agent.sources.files.delimited.tidy import cut_integers, cut_tidy
from site_agent.sources.files.delimited.tntp import Tntp
from site_agent.sources.files.matrix import labelled, shapes
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import LONGEST_ROW, Text, count_lines
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import DecimalReader
from site_agent.sources.values import Column
from site_agent.sources.ways import SIGNS
from site_protocol.errors import BadInputError
from site_protocol.rows import is_attribute


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Understand the file from its first block, and then read it a block at a time."""
    text, footer = Text(file, options.encoding), Footer()
    blocks = map(without_braces, map(footer.remove, text.blocks()))
    head = with_row_names(next(blocks, b"").decode())
    if tntp := Tntp.of(head):
        head, options = tntp.as_plain_table(head), tntp.options(options)
        blocks = map(tntp.as_plain_rows, blocks)
    elif matrix := _as_matrix(head, blocks, text, options):
        return matrix
    sample = dialect.sample(head, options)
    if konect := Konect.among(sample.comments):
        options = konect.options(options, sample.rows)
    layout = find_layout(sample.rows, sample.comments, options).with_attributes(options)
    start = layout.above.end if layout.above else 0
    names = NameReader(layout, sample.rows)
    rows = _DataRows(sample, layout, names, options).rows(
        chain([head[start:].encode()], blocks), 1 + count_lines(head[:start].encode()), footer
    )
    details = {**_details(text, sample.delimiter), **layout.details}
    description = Description("TNTP" if tntp else "delimited text", layout.labels, details=details)
    if convention := tntp or konect:
        rows = map(convention.applied, rows)
    return FileReading(
        description, rows, chain(text.doubts, names.doubts, tntp.doubts() if tntp else ())
    )


def _details(text: Text, delimiter: str) -> dict[str, str]:
    return {"encoding": text.encoding, "delimiter": dialect.NAMES.get(delimiter, delimiter)}


def _as_matrix(
    head: str, blocks: Iterator[bytes], text: Text, options: ReadOptions
) -> FileReading | None:
    """The reading of a distance matrix, if the file is one. Its rows may be very long."""
    matrix = find_matrix(dialect.beginnings(head, options, shapes.SAMPLE_ROWS), options)
    if matrix is None:
        return None
    grids = _grids(chain([head.encode()], blocks), matrix.delimiter, options)
    decimals, details = (
        DecimalReader(options.decimal, matrix.delimiter),
        _details(text, matrix.delimiter),
    )
    reading = labelled.read(grids, matrix.shape, decimals, details, options)
    return reading._replace(doubts=chain(text.doubts, reading.doubts))


def _grids(blocks: Iterator[bytes], delimiter: str, options: ReadOptions) -> Iterator[Grid]:
    """Each block cut into cells, for a matrix."""
    line = 1
    for block in blocks:
        try:
            yield cut(block, delimiter, options.comments is not False, line)
        except OpenQuoteError as error:
            raise BadInputError(f"row {error.line} opens a quote that does not close") from None
        line += count_lines(block)


def _last_line(block: bytes) -> str:
    return re.split(r"[\r\n]", block[-1024:].decode(errors="ignore").rstrip())[-1]


class _DataRows:
    """The rows below the header."""

    def __init__(
        self, sample: dialect.TextSample, layout: Layout, names: NameReader, options: ReadOptions
    ) -> None:
        self._delimiter, self._layout, self._comments = sample.delimiter, layout, options.comments
        self._names, self._decimals = names, DecimalReader(options.decimal, sample.delimiter)
        self._width = len(layout.names)
        shortest = min((len(row.cells) for row in layout.below(sample.rows)), default=0)
        self._usual_length = max(self._width, shortest)
        self._counts = CountsLine(sample.rows, layout, options.header)
        if layout.above is None and shapes.is_symmetric_square(sample.rows):
            names.doubt(
                "its rows are read as edges; if it is a distance matrix, pass --format matrix"
            )

    def rows(self, blocks: Iterator[bytes], line: int, footer: Footer) -> Iterator[RawRows]:
        """The rows of each block, and at the end a bad row if the line of counts is wrong."""
        rest = b""
        for block in blocks:
            block, rest = rest + block, b""
            try:
                rows = self._read(block, line)
            except OpenQuoteError as error:  # The next block may close it.
                start = len(block.decode()[: error.start].encode())
                block, rest = block[:start], block[start:]
                rows = self._read(block, line)
            non_edges = self._names.non_edges(rows.columns, _last_line(block))
            yield rows._replace(flaws={**non_edges, **rows.flaws}, header=self._layout.names)
            self._counts.see(rows)
            line += count_lines(block)
            if len(rest) > LONGEST_ROW:
                break
        if rest:
            raise BadInputError(
                f"row {line} opens a quote that does not close at the end of a cell"
            )
        if footer.count not in (None, self._counts.rows):
            raise BadInputError(
                f"it has {self._counts.rows:,} rows, but ends with ({footer.count} rows)"
            )
        if doubt := self._counts.doubt():
            self._names.doubt(doubt)
        if (fault := self._counts.fault()) and (first := self._layout.above):
            nothing = dict.fromkeys(self._layout.chosen, pa.nulls(1, pa.string()))
            yield RawRows(nothing, self._layout.labels, lambda _: f"row {first.line}", {0: fault})

    def _read(self, block: bytes, line: int) -> RawRows:
        """The rows of a block that begins at this line, cut in the quickest way that is right."""

        @cache
        def grid() -> Grid:
            return cut(block, self._delimiter, self._comments is not False, line)

        def locate(index: int) -> str:
            return f"row {grid().lines[index]}"

        layout, wanted = self._layout, list(self._layout.chosen.values())
        if integers := cut_integers(block, self._delimiter, self._width):
            columns = {role: integers[place] for role, place in layout.chosen.items()}
            return RawRows(columns, layout.labels, locate, rules=layout.rules)
        if tidy := cut_tidy(block, self._delimiter, self._width, wanted):
            return self._typed(tidy, locate)
        cells = grid()
        if self._comments is None:
            for comment in cells.comments:
                self._refuse_if_edge(comment)
        rows = self._typed([cells.column(i) for i in wanted], locate)
        return rows._replace(flaws=self._flaws(cells))

    def _typed(self, cells: list[pa.Array], locate: Callable[[int], str]) -> RawRows:
        columns = {
            role: self._column(role, column, locate)
            for role, column in zip(self._layout.chosen, cells, strict=True)
        }
        return RawRows(columns, self._layout.labels, locate, rules=self._layout.rules)

    def _column(self, role: str, cells: pa.Array, locate: Callable[[int], str]) -> Column:
        """One column's cells, respelled as its role needs."""
        if role in (*WEIGHTS, *SIGNS):
            return self._decimals.respell(cells, locate)
        if not is_attribute(role):
            return self._names.read(role, cells)
        cells = self._names.read(role, self._decimals.respell_numerals(cells, locate))
        return cells if cells.type == pa.int64() else Untyped(cells)

    def _flaws(self, grid: Grid) -> dict[int, str]:
        """The rows whose cells may have slipped into the wrong columns."""
        lengths = grid.lengths()
        slipped = grid.filled_from(self._width)
        if self._layout.last_needed < self._width - 1:
            # A last column that is not used may have been empty, and have taken up the slip.
            slipped |= lengths > self._usual_length
            if self._delimiter == WHITESPACE:
                slipped |= lengths < self._width
        hint = "a cell that holds the delimiter needs quotes, and --delimiter chooses another"
        return {
            int(i): f"it has {lengths[i]} cells where the table has {self._width} ({hint})"
            for i in np.flatnonzero(slipped)
        }

    def _refuse_if_edge(self, record: TextRecord) -> None:
        """Refuse a comment that looks like an edge.

        A vertex may be a hashtag, or an edge may be commented out: only the owner can tell which.
        """
        spaced = record.comment.lstrip("#%").startswith(" ")
        if not spaced and self._layout.fits(uncommented(f"_{record.comment}", self._delimiter)):
            raise BadInputError(
                f"row {record.line} could be a comment or an edge whose first cell begins with "
                f"{record.comment[0]}; pass --comments or --no-comments"
            )
