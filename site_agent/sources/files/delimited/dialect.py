"""Which character separates the columns of a text file."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from site_agent.sources.columns import is_header
from site_agent.sources.files.cells import (
    WHITESPACE,
    OpenQuoteError,
    TextRecord,
    records,
    uncommented,
)
from site_agent.sources.files.delimited.layout import SAMPLE_ROWS, filled
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import is_number, is_number_or_amount
from site_protocol.errors import BadInputError

NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", WHITESPACE: "space"}
"""The delimiters that are tried, those first that are least likely to be part of a cell."""

_SPELLINGS = {name: mark for mark, name in NAMES.items()} | {"\\t": "\t", "whitespace": WHITESPACE}


class TextSample(NamedTuple):
    """The first rows that are not blank, and the comments among them, cut at one delimiter."""

    delimiter: str
    rows: list[TextRecord]
    comments: list[TextRecord]

    def mostly(self, test: Callable[[list[str]], bool]) -> bool:
        """Whether the test holds for most rows, not counting a title."""
        body = self.rows[len(self.rows) // 2 :]
        return 2 * sum(test(row.cells) for row in body) > len(body)


def sample(text: str, options: ReadOptions) -> TextSample:
    """The beginning of the text, cut at the delimiter that is given or else the one that fits."""
    if options.delimiter is not None:
        return _cut(text, _given(options.delimiter), options)
    *marked, spaced = (_cut(text, delimiter, options) for delimiter in NAMES)
    fitting = [one for one in marked if one.mostly(lambda cells: filled(cells) > 1)]
    for one in [*fitting, *marked]:
        if any(filled(row.cells) > 1 and is_header(row.cells, options) for row in one.rows):
            return one
    for one in fitting:
        if one.mostly(_is_weighed):
            return one
    only_commas = [one.delimiter for one in fitting] == [","]
    if not fitting or (only_commas and spaced.mostly(_has_only_decimal_commas)):
        return _unless_part_of_cells(spaced, marked)
    if len(fitting) > 1 and fitting[0].delimiter != "\t":
        rivals = " or ".join(NAMES[one.delimiter] for one in fitting)
        raise BadInputError(f"the delimiter could be {rivals}; say which with --delimiter")
    return fitting[0]


def beginnings(text: str, options: ReadOptions, rows: int) -> list[TextSample]:
    """The first rows of the text, cut at the given delimiter or else at each that is tried."""
    delimiters = NAMES if options.delimiter is None else [_given(options.delimiter)]
    return [_cut(text, delimiter, options, rows) for delimiter in delimiters]


def _unless_part_of_cells(spaced: TextSample, marked: list[TextSample]) -> TextSample:
    """Whitespace, unless the first row is plainly cut otherwise and later ones are just short."""
    for one in marked:
        if one.rows and _is_weighed(one.rows[0].cells) and not spaced.mostly(_is_weighed):
            return one
    return spaced


def _is_weighed(cells: list[str]) -> bool:
    """Whether a row has cells enough for an edge, and one that could be its weight."""
    return filled(cells) > 2 and any(map(is_number_or_amount, cells))


def _has_only_decimal_commas(cells: list[str]) -> bool:
    return len(cells) > 2 and all(is_number(c) and c[-1] != "," for c in cells if "," in c)


def _given(spelling: str) -> str:
    """The character that a value of --delimiter stands for."""
    delimiter = _SPELLINGS.get(spelling.lower(), spelling)
    if len(delimiter) != 1 or delimiter in '"\r\n\0' or not delimiter.isascii():
        raise BadInputError("--delimiter takes one ASCII character, or the word tab or space")
    return delimiter


def _cut(text: str, delimiter: str, options: ReadOptions, rows: int = SAMPLE_ROWS) -> TextSample:
    found = TextSample(delimiter, [], [])
    with suppress(OpenQuoteError):  # It is reported when the rows are read, if it still is one.
        for record in records(text, delimiter, options.comments is not False):
            if record.comment:
                found.comments.append(record._replace(cells=uncommented(record.comment, delimiter)))
            elif any(record.cells):
                found.rows.append(record)
            if len(found.rows) == rows:
                break
    return found
