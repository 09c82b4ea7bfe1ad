"""Excel and OpenDocument workbooks."""

from collections.abc import Iterator
from io import BytesIO
from typing import IO, Any, NamedTuple

import pyarrow as pa

from site_agent.sources.base import Description
from site_agent.sources.checking import Rows
from site_agent.sources.files.cells import BLANKS, Record
from site_agent.sources.files.layout import SAMPLE_ROWS, Layout, find_layout
from site_agent.sources.files.source import Reading
from site_agent.sources.files.spelling import Decimals, names_from
from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_protocol.errors import BadInputError

_EXACT = 10**15  # A spreadsheet keeps 15 digits of a number.


class _Sheet(NamedTuple):
    name: str
    rows: list[tuple[int, list[object]]]
    layout: Layout


def read(file: IO[bytes], options: ReadOptions) -> Reading:
    """Read the sheet that the options name, or `edges`, or the only one that holds edges."""
    sheets, failures = [], []
    for name, cells in _candidates(file, options.table):
        try:
            sheets.append(_understand(name, cells, options))
        except BadInputError as error:
            failures.append((len(cells), f"sheet {name!r}: {error}"))
    if not sheets:
        raise BadInputError(max(failures)[1] if failures else "the workbook has no cells")
    if len(sheets) > 1:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise BadInputError(f"the sheets {names} could each hold the edges; name one with --table")
    (sheet,) = sheets
    details = {"sheet": sheet.name, **sheet.layout.details}
    return Reading(
        Description("workbook", sheet.layout.labels, details=details), _rows(sheet, options)
    )


def _candidates(file: IO[bytes], table: str | None) -> list[tuple[str, list[list[Any]]]]:
    try:
        import python_calamine as calamine
    except ImportError:
        raise BadInputError("to read workbooks, run: pip install 'fedmst[excel]'") from None
    try:
        with calamine.load_workbook(BytesIO(file.read())) as book:
            wanted = (table or DEFAULT_TABLE).casefold()
            names = [name for name in book.sheet_names if name.strip().casefold() == wanted]
            if table and not names:
                raise BadInputError(f"there is no sheet {table!r} among {book.sheet_names}")
            shown = calamine.SheetVisibleEnum.Visible
            names = names or [
                sheet.name for sheet in book.sheets_metadata if sheet.visible == shown
            ]
            sheets = (book.get_sheet_by_name(name) for name in names)
            return [(s.name, s.to_python(skip_empty_area=False)) for s in sheets if s.start]
    except calamine.PasswordError:
        raise BadInputError("the workbook has a password; save a copy without it") from None
    except calamine.CalamineError:
        raise BadInputError("it is a damaged workbook, or an archive to be unpacked") from None


def _understand(name: str, cells: list[list[Any]], options: ReadOptions) -> _Sheet:
    tidied = ([_tidy(cell) for cell in row] for row in cells)
    rows = [(n, row) for n, row in enumerate(tidied, 1) if any(cell != "" for cell in row)]
    head = [Record(n, [str(cell) for cell in row]) for n, row in rows[:SAMPLE_ROWS]]
    layout = find_layout(head, [], options)
    below = layout.above.line if layout.above else 0
    return _Sheet(name, [(n, row) for n, row in rows if n > below], layout)


def _tidy(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip(BLANKS + "\r\n")
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _EXACT:
        return int(cell)
    return str(cell).upper() if isinstance(cell, bool) else cell


def _rows(sheet: _Sheet, options: ReadOptions) -> Iterator[Rows]:
    def locate(index: int) -> str:
        return f"sheet {sheet.name!r}, row {sheet.rows[index][0]}"

    columns, flaws = {}, {}
    for role, position in sheet.layout.chosen.items():
        cells = [row[position] for _, row in sheet.rows]
        if role == "weight":
            typed = pa.array([c if isinstance(c, str) else None for c in cells], pa.string())
            respelled = Decimals(options.decimal).respell(typed, locate).to_pylist()
            columns[role] = [c if t is None else t for c, t in zip(cells, respelled, strict=True)]
            continue
        columns[role] = names_from(pa.array(map(str, cells), pa.string()), sheet.layout.ours)
        reason = f"column {sheet.layout.labels[role]} has a number too long for a sheet to keep"
        flaws |= {
            i: reason for i, c in enumerate(cells) if isinstance(c, float) and abs(c) >= _EXACT
        }
    yield Rows(columns, sheet.layout.labels, locate, flaws)
