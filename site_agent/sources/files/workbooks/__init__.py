"""Excel and OpenDocument workbooks."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import IO, NamedTuple

import pyarrow as pa

from site_agent.sources.base import Description
from site_agent.sources.checking import WEIGHTS, RawRows
from site_agent.sources.columns import is_header
from site_agent.sources.files.cells import BLANKS, TextRecord, gather
from site_agent.sources.files.delimited.dialect import TextSample
from site_agent.sources.files.delimited.guesses import FoundMatrix, find_matrix
from site_agent.sources.files.delimited.layout import SAMPLE_ROWS, Layout, filled, find_layout
from site_agent.sources.files.delimited.names import NameReader
from site_agent.sources.files.matrix import labelled
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.workbooks.sheets import NumberedRows, read_sheets
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import DecimalReader
from site_agent.sources.values import Column
from site_agent.sources.ways import SIGNS
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS, is_attribute

_EXACT = 10**15  # A spreadsheet keeps 15 digits of a number.


class _Sheet(NamedTuple):
    """The rows that are not blank, by number, and the first of them as text."""

    name: str
    rows: NumberedRows
    head: list[TextRecord]


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the sheet that the options name, or `edges`, or the only one that may hold edges."""
    sheets = read_sheets(file.read(), options.table)
    sheet = _choose([_sheet(*found) for found in sheets], options)
    if matrix := _matrix(sheet, options):
        cells = gather(TextRecord(n, list(map(str, row))) for n, row in sheet.rows)
        return labelled.read(
            [cells], matrix.shape, DecimalReader(options.decimal), {"sheet": sheet.name}, options
        )
    try:
        layout = find_layout(sheet.head, [], options).with_attributes(options)
    except BadInputError as error:
        raise BadInputError(f"sheet {sheet.name!r}: {error}") from None
    names = NameReader(layout, sheet.head)
    details = {"sheet": sheet.name, **layout.details}
    description = Description("workbook", layout.labels, details=details)
    return FileReading(description, _rows(sheet, layout, names, options), names.doubts)


def _choose(sheets: list[_Sheet], options: ReadOptions) -> _Sheet:
    """The sheet to read.

    One that cannot be understood still counts, so that a less likely one is not read in its place.
    """
    if not sheets:
        raise BadInputError("the workbook has no cells")
    tables = [sheet for sheet in sheets if any(filled(row.cells) > 1 for row in sheet.head)]
    headed = [one for one in tables if _has_header(one, options)]
    rivals = [one for one in tables if one in headed or not headed or _has_edges(one, options)]
    if len(rivals) > 1:
        names = ", ".join(repr(sheet.name) for sheet in rivals)
        raise BadInputError(f"the sheets {names} could each hold the edges; name one with --table")
    return (rivals or sheets)[0]


def _matrix(sheet: _Sheet, options: ReadOptions) -> FoundMatrix | None:
    return find_matrix([TextSample(",", sheet.head, [])], options)


def _has_header(sheet: _Sheet, options: ReadOptions) -> bool:
    is_matrix = _matrix(sheet, options) is not None
    return is_matrix or any(is_header(row.cells, options) for row in sheet.head)


def _has_edges(sheet: _Sheet, options: ReadOptions) -> bool:
    try:
        return "weight" in find_layout(sheet.head, [], options).chosen
    except BadInputError:
        return False


def _sheet(name: str, stored: NumberedRows) -> _Sheet:
    tidied = ((n, [_tidy(cell) for cell in row]) for n, row in stored)
    rows = [(n, row) for n, row in tidied if row.count("") < len(row)]
    return _Sheet(name, rows, [TextRecord(n, list(map(str, row))) for n, row in rows[:SAMPLE_ROWS]])


def _tidy(cell: object) -> object:
    """A cell as the sheet shows it: trimmed, with 7.0 as 7 and a boolean as TRUE."""
    if isinstance(cell, str):
        return cell.strip(BLANKS + "\r\n")
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _EXACT:
        return int(cell)
    return str(cell).upper() if isinstance(cell, bool) else cell


def _rows(
    sheet: _Sheet, layout: Layout, names: NameReader, options: ReadOptions
) -> Iterator[RawRows]:
    rows = sheet.rows[len(sheet.head) - len(layout.below(sheet.head)) :]

    def locate(index: int) -> str:
        return f"sheet {sheet.name!r}, row {rows[index][0]}"

    columns: dict[str, Column] = {}
    flaws: dict[int, str] = {}
    for role, position in layout.chosen.items():
        cells = [row[position] for _, row in rows]
        if is_attribute(role):
            columns[role] = [None if cell == "" else cell for cell in cells]
            continue
        if role in (*WEIGHTS, *SIGNS):
            columns[role] = _weights(cells, options.decimal, locate)
            continue
        columns[role] = names.read(role, pa.array(map(str, cells), pa.string()))
        if role in ENDS and 0 < sum(isinstance(cell, date) for cell in cells) < len(cells):
            names.doubt("some names are dates, as when a spreadsheet has taken MARCH1 for one")
        reason = f"column {layout.labels[role]} has a number too long for a sheet to keep"
        flaws |= {
            i: reason for i, c in enumerate(cells) if isinstance(c, float) and abs(c) >= _EXACT
        }
    last_row = " ".join(map(str, sheet.rows[-1][1]))
    flaws |= names.non_edges(columns, last_row)
    yield RawRows(columns, layout.labels, locate, flaws, rules=layout.rules, header=layout.names)


def _weights(cells: list[object], mark: str | None, locate: Callable[[int], str]) -> list[object]:
    """The cells of a column of weights.

    A number that a sheet keeps as text may be in any country's spelling.
    """
    typed = pa.array([cell if isinstance(cell, str) else None for cell in cells], pa.string())
    respelled = DecimalReader(mark, ";").respell(typed, locate).to_pylist()
    return [cell if text is None else text for cell, text in zip(cells, respelled, strict=True)]
