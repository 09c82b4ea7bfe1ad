"""PHYLIP's distance matrices: a count, and then a name and its distances for each vertex.

The rows make a square or a triangle, and a long one goes on over several lines. In the strict form
a name is the first ten characters of its row, and in the relaxed form its first word.
"""

import re
from collections.abc import Callable, Iterator
from itertools import chain, product
from typing import IO, NamedTuple

from site_agent.sources.files.cells import WHITESPACE, Grid, cut_unquoted
from site_agent.sources.files.matrix import labelled
from site_agent.sources.files.matrix.shapes import Shape
from site_agent.sources.files.matrix.square import LARGEST, too_large
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import DecimalReader, is_number
from site_protocol.errors import BadInputError

_ROWS_AT_ONCE = 200
_FORMS: dict[str, Callable[[int, int], int]] = {
    "square": lambda row, count: count,
    "lower triangle": lambda row, count: row,
    "lower triangle with its diagonal": lambda row, count: row + 1,
    "upper triangle": lambda row, count: count - 1 - row,
}
"""How many distances each row has."""
_NAMES = (r"\s*\S+", r".{1,10}", r"\s*\S+(?:[ \t]+[^\s\d.+-]\S*)*")
"""Where a row's name ends: after a word, after ten characters, or before the first number."""


class _NamedRows(NamedTuple):
    """The rows of one of the forms, each cut into its name and its distances."""

    form: str
    names: list[str]
    numbers: list[str]


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the file's one matrix."""
    text = Text(file, options.encoding)
    count, rows = _rows(text.whole())
    cuts = _cuts(count, rows)
    if (first := next(cuts, None)) is None:
        raise BadInputError("its rows are neither a square nor a triangle of PHYLIP's distances")
    form, names, numbers = next(filter(_is_sound, chain([first], cuts)), first)
    shape = Shape(1, names, 0, right_aligned=form == "upper triangle")
    reading = labelled.read(
        _grids(numbers), shape, DecimalReader("."), {"form": f"PHYLIP, {form}"}, options
    )
    return reading._replace(doubts=chain(text.doubts, reading.doubts))


def _cuts(count: int, rows: list[str]) -> Iterator[_NamedRows]:
    """Each way to cut the names off that leaves every row with as many cells as its form asks."""
    for pattern, (form, length) in product(map(re.compile, _NAMES), _FORMS.items()):
        ends = [found.end() if (found := pattern.match(row)) else 0 for row in rows]
        if all(len(rows[i][end:].split()) == length(i, count) for i, end in enumerate(ends)):
            names = [row[:end].strip() for row, end in zip(rows, ends, strict=True)]
            yield _NamedRows(form, names, [row[end:] for row, end in zip(rows, ends, strict=True)])


def _is_sound(cut: _NamedRows) -> bool:
    """Whether the names differ, and the diagonal, if the form has one, begins with a zero.

    The second word of a name such as `Strain 12` would otherwise pass for a distance.
    """
    has_diagonal = _FORMS[cut.form](0, 1) == 1
    corner = [row.split()[0] for row in cut.numbers[:has_diagonal]]
    return len(set(cut.names)) == len(cut.names) and not "".join(corner).strip("0.-+eE")


def _rows(document: str) -> tuple[int, list[str]]:
    """The count, and each row on one line."""
    first, *lines = [line for line in document.splitlines() if line.strip()] or [""]
    if not re.fullmatch(r"\s*[0-9]{1,18}\s*", first):
        raise BadInputError("a PHYLIP matrix begins with its number of rows, alone on a line")
    if (count := int(first)) > LARGEST:
        raise too_large()
    rows: list[list[str]] = []
    are_numbered = bool(lines) and is_number(lines[0].split(None, 1)[0])
    for line in lines:
        goes_on = line[0].isspace() if are_numbered else is_number(line.split(None, 1)[0])
        if rows and len(lines) > count and goes_on:
            rows[-1].append(line)
        else:
            rows.append([line])
    if len(rows) != count:
        raise BadInputError(f"it begins with the count {count:,}, but has {len(rows):,} rows")
    return count, [" ".join(parts) for parts in rows]


def _grids(rows: list[str]) -> Iterator[Grid]:
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        block = "\n".join(rows[start : start + _ROWS_AT_ONCE]).encode()
        yield cut_unquoted(block, WHITESPACE, None, start + 1)
