"""A table as an Excel workbook, in which names stay text and no cell is a formula."""

import io
import math
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

import pyarrow as pa

from fedmst.export.columns import simplified
from site_protocol.errors import BadInputError
from site_protocol.extras import library

MOST_ROWS, MOST_CHARACTERS = 1_048_575, 32_767
"""What Excel can hold: rows under a header, and characters in a cell."""
_EXACT = 10**15
"""Excel keeps 15 digits of a number, so a longer integer is written as text."""


def workbook_library() -> Any:
    """XlsxWriter, or a refusal that says how to install it."""
    return library("xlsxwriter", "excel", "write a workbook")


def check_sheet(path: Path, title: str) -> None:
    """Refuse to write a named sheet over a workbook with others, which would all be lost."""
    try:
        with ZipFile(path) as book:
            sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    except (OSError, BadZipFile, KeyError, ElementTree.ParseError):
        return  # There is no workbook to lose.
    for name in (sheet.get("name", "") for sheet in sheets):
        if name.lower() != _sheet_name(title).lower():
            raise BadInputError(
                f"{path} has a sheet {name!r}, which would be lost, since a workbook is written "
                "anew; pass --replace, or name another file"
            )


def write_workbook(table: pa.Table, file: IO[bytes], title: str) -> None:
    """One sheet, whose header stays in view and can filter the rows."""
    if len(table) > MOST_ROWS:
        raise BadInputError(f"a workbook holds {MOST_ROWS:,} rows, not {len(table):,}; write CSV")
    options = {"constant_memory": True, "use_zip64": True}
    with workbook_library().Workbook(packed := io.BytesIO(), options) as book:
        sheet = book.add_worksheet(_sheet_name(title))
        styles = {
            str: book.add_format({"num_format": "@"}),
            date: book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        bold = book.add_format({"bold": True})
        for place, name in enumerate(table.column_names):
            sheet.write_string(0, place, name, bold)
        sheet.set_column(0, table.num_columns - 1, 18)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), table.num_columns - 1)
        columns = [column.to_pylist() for column in simplified(table).columns]
        for row, values in enumerate(zip(*columns, strict=True), 1):
            for place, value in enumerate(values):
                if isinstance(value, str) and len(value) > MOST_CHARACTERS:
                    raise BadInputError(
                        f"a workbook's cell holds {MOST_CHARACTERS:,} characters, and row {row} "
                        f"has more in {table.column_names[place]}; write CSV or a GeoPackage"
                    )
                if value is not None:
                    _write_cell(sheet, (row, place), value, styles)
    file.write(packed.getbuffer())


def _sheet_name(title: str) -> str:
    """The title within Excel's rules for the name of a sheet."""
    return re.sub(r"[][:*?/\\']", "_", title)[:31]


def _write_cell(sheet: Any, cell: tuple[int, int], value: Any, styles: dict[type, Any]) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(*cell, value)
    elif isinstance(value, datetime) and value.year >= 1900:
        naive = value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value
        sheet.write_datetime(*cell, naive, styles[datetime])
    elif isinstance(value, date) and value.year >= 1900:
        sheet.write_datetime(*cell, value, styles[date])
    elif (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int | Decimal) and -_EXACT < value < _EXACT
    ):
        sheet.write_number(*cell, value)
    elif (text := str(value)).startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup of a text in several parts.
        sheet.write_rich_string(*cell, text[0], text[1], text[2:], styles[str])
    else:
        sheet.write_string(*cell, text, styles[str])
