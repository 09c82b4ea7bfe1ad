"""CSV, TSV and edge lists separated by whitespace."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import chain, islice
from typing import IO

import numpy as np
import pyarrow as pa

from site_agent.sources.base import Description
from site_agent.sources.checking import Rows
from site_agent.sources.files.delimited import dialect
from site_agent.sources.files.delimited.cells import (
    WHITESPACE,
    Grid,
    OpenQuoteError,
    Record,
    cut,
    cut_tidy,
    records,
    uncommented,
)
from site_agent.sources.files.delimited.layout import Layout, find_layout
from site_agent.sources.files.delimited.names import Names
from site_agent.sources.files.delimited.spelling import Decimals
from site_agent.sources.files.source import Reading
from site_agent.sources.files.text import LONGEST_ROW, Text, count_lines
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

_NETWORKX_LINE = re.compile(
    rb"(?m)^(\S++ \S++) \{(?=(?:'.*)?\}\r?$)(?:.*?'weight':( )(?:np\.\w+\()?([^\s,)}]+))?.*\}"
)
_R_TABLE = re.compile(r'(?:"[^"\r\n]+"([ \t]))+"[^"\r\n]+"\r?\n"1"\1')


def read(file: IO[bytes], options: ReadOptions) -> Reading:
    """Understand the file from its first block, and then read it a block at a time."""
    text = Text(file, options.encoding)
    blocks = map(_without_braces, text.blocks())
    head = _with_row_names(next(blocks, b"").decode())
    sample = dialect.sample(head, options)
    layout = find_layout(sample.rows, sample.comments, options)
    start = layout.above.end if layout.above else 0
    names = Names(layout, sample.rows)
    rows = _Table(sample, layout, names, options).rows(
        chain([head[start:].encode()], blocks), 1 + count_lines(head[:start].encode())
    )
    details = {
        "encoding": text.encoding,
        "delimiter": dialect.NAMES.get(sample.delimiter, sample.delimiter),
        **layout.details,
    }
    description = Description("delimited text", layout.labels, details=details)
    return Reading(description, rows, chain(text.doubts, names.doubts))


def _without_braces(block: bytes) -> bytes:
    """NetworkX's `write_edgelist` ends each line with attributes: `{'weight': 3}`."""
    return _NETWORKX_LINE.sub(rb"\1\2\3", block) if b"{" in block and b'"' not in block else block


def _with_row_names(head: str) -> str:
    """R's `write.table` puts a name before each row, and none for them in the header."""
    if found := _R_TABLE.match(head):
        with suppress(OpenQuoteError):
            header, first = islice(records(head, found[1], False), 2)
            if len(first.cells) == len(header.cells) + 1:
                return f'""{found[1]}{head}'
    return head


def _last_line(block: bytes) -> str:
    return re.split(r"[\r\n]", block[-1024:].decode(errors="ignore").rstrip())[-1]


class _Table:
    """The rows below the header."""

    def __init__(
        self, sample: dialect.Sample, layout: Layout, names: Names, options: ReadOptions
    ) -> None:
        self._delimiter, self._layout, self._comments = sample.delimiter, layout, options.comments
        self._names, self._decimals = names, Decimals(options.decimal, sample.delimiter)
        self._width = len(layout.names)
        shortest = min((len(row.cells) for row in layout.below(sample.rows)), default=0)
        self._usual_length = max(self._width, shortest)
        self._first = sample.rows[0].cells if layout.above is None else []

    def rows(self, blocks: Iterator[bytes], line: int) -> Iterator[Rows]:
        rest, count = b"", 0
        for block in blocks:
            block, rest = rest + block, b""
            try:
                rows = self._read(block, line)
            except OpenQuoteError as error:  # The next block may close it.
                start = len(block.decode()[: error.start].encode())
                block, rest = block[:start], block[start:]
                rows = self._read(block, line)
            strays = self._names.strays(rows.columns, _last_line(block))
            yield rows._replace(flaws={**strays, **rows.flaws})
            line, count = line + count_lines(block), count + len(rows.columns["source"])
            if len(rest) > LONGEST_ROW:
                break
        if rest:
            raise BadInputError(
                f"row {line} opens a quote that does not close at the end of a cell"
            )
        if self._may_count(count - 1):
            self._names.doubt(
                "the first row is read as an edge, but may count the vertices and the edges; "
                "if it does, pass --header --columns 1,2"
            )

    def _may_count(self, edges: int) -> bool:
        return edges > 2 and self._first[1:] == [str(edges)] and self._first[0].isdecimal()

    def _read(self, block: bytes, line: int) -> Rows:
        @cache
        def grid() -> Grid:
            return cut(block, self._delimiter, self._comments is not False, line)

        wanted = list(self._layout.chosen.values())
        if tidy := cut_tidy(block, self._delimiter, self._width, wanted):
            return self._typed(tidy, lambda index: f"row {grid().lines[index]}")
        cells = grid()
        if self._comments is None:
            for comment in cells.comments:
                self._refuse_if_edge(comment)
        rows = self._typed([cells.column(i) for i in wanted], lambda i: f"row {cells.lines[i]}")
        return rows._replace(flaws=self._flaws(cells))

    def _typed(self, cells: list[pa.Array], locate: Callable[[int], str]) -> Rows:
        columns = {
            role: self._decimals.respell(column, locate)
            if role in ("weight", "reverse_weight")
            else self._names.read(role, column)
            for role, column in zip(self._layout.chosen, cells, strict=True)
        }
        return Rows(columns, self._layout.labels, locate)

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

    def _refuse_if_edge(self, record: Record) -> None:
        """Hashtags are vertices, and edges are commented out: only the owner can tell which."""
        spaced = record.comment.lstrip("#%").startswith(" ")
        if not spaced and self._layout.fits(uncommented(f"_{record.comment}", self._delimiter)):
            raise BadInputError(
                f"row {record.line} could be a comment or an edge whose first cell begins with "
                f"{record.comment[0]}; pass --comments or --no-comments"
            )
