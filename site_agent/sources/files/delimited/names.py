"""The cells of a text file or sheet as vertex names. They are taken as typed, doubts and all."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import any_matches, any_true, bytes_of, digit_count, try_cast
from site_agent.sources.files.cells import TextRecord
from site_agent.sources.files.delimited.layout import Layout
from site_agent.sources.values import Column, as_weights
from site_protocol.rows import ENDS
from site_protocol.vertices.spreadsheets import restore

_TOTAL = re.compile(r"\W*(grand )?(totals?|sum)\b", re.IGNORECASE)
_GAP = r"(?i)^(na|n/a|nan|null|none)$"


class _Doubt(NamedTuple):
    """Names that may not be what was meant. `signs` are bytes of which each has at least one."""

    signs: bytes
    pattern: str
    warning: str


_DOUBTS = (
    _Doubt(
        b"+",
        r"^\d(\.\d+)?E\+\d\d$",
        "some names are like 1.2E+11, as when a spreadsheet has rounded long ids",
    ),
    _Doubt(
        b".+",
        r"^(\d+\.0+|\d(\.\d+)?e\+\d\d)$",
        "some names are numbers like 7.0 or 1e+05, which are other vertices than 7 and 100000",
    ),
    _Doubt(
        b"\\#",
        r"^(\\N|#N/A|#REF!|#VALUE!)$",
        r"some names are like \N or #N/A, which may mean none, but are each read as one vertex",
    ),
    _Doubt(
        b"'=",
        r"""^('.+'|=".+")$""",
        """some names are wrapped like 'a' or ="a", and the wrapping is part of the name""",
    ),
    _Doubt(
        b"\xc2\xcc\xcd\xe2\xef",
        r"[\x{a0}\x{200b}\x{202f}\x{300}-\x{36f}]|^[０-９]+$",
        "some names have special spaces, wide digits or separate accents, so they differ from "
        "names that look the same; `fedmst inspect` finds such pairs",
    ),
)


class NameReader:
    """Reads the names of one table, given its first rows, and notes what its owner should know."""

    def __init__(self, layout: Layout, sample: list[TextRecord]) -> None:
        self._layout = layout
        self._end_with_floats = _end_spelled_as_floats(layout, sample)
        self.doubts = list(layout.doubts)
        if self._end_with_floats:
            label = layout.labels[self._end_with_floats]
            self.doubt(f"column {label} has whole numbers like 7.0, which are read like 7")

    def read(self, role: str, cells: pa.Array) -> pa.Array:
        """The cells as integers if that loses nothing, since those are quicker to number."""
        if role == self._end_with_floats:
            cells = pc.replace_substring_regex(cells, r"^(\d+)\.0+$", r"\1")
        if integers := _as_integers(cells):
            return integers
        if role in ENDS and not self._layout.has_our_header:
            self._note_doubts(cells)
        return restore(cells) if self._layout.has_our_columns else cells

    def doubt(self, warning: str) -> None:
        """Note a warning, once."""
        if warning not in self.doubts:
            self.doubts.append(warning)

    def non_edges(self, columns: Mapping[str, pa.Array], last_row: str) -> dict[int, str]:
        """Why each row of totals or repeated header is no edge, by index.

        `last_row` is the text of the last row, whose first word may announce totals.
        """
        source, target = (columns[end] for end in ENDS)
        if self._layout.has_our_header:
            return {}
        if _TOTAL.match(last_row) and len(target) > 2:
            if target.type == pa.int64() and _ends_in_sum(target):
                return {len(target) - 1: "it is a row of totals"}
            if "weight" in columns and _ends_in_sum(columns["weight"]):
                self.doubt("the last row may hold totals, but is read as an edge")
        if "weight" in columns or pa.int64() in (source.type, target.type):
            return {}
        repeats = pc.and_(*(pc.equal(columns[end], self._header(end)) for end in ENDS))
        return dict.fromkeys(pc.indices_nonzero(repeats).to_pylist(), "it repeats the header")

    def _header(self, end: str) -> pa.Scalar:
        return pa.scalar(self._layout.names[self._layout.chosen[end]] or None, pa.string())

    def _note_doubts(self, cells: pa.Array) -> None:
        raw = bytes_of(cells)
        for signs, pattern, warning in _DOUBTS:
            if any(sign in raw for sign in signs) and any_matches(cells, pattern):
                self.doubt(warning)
        digits = pc.ascii_is_decimal(cells)
        if any_true(digits):
            words = cells.filter(pc.invert(digits))
            if pc.all(pc.match_substring_regex(words, _GAP)).as_py() and len(words):
                self.doubt("NA or NULL stands among numbered vertices, and is read as one of them")


def _end_spelled_as_floats(layout: Layout, sample: list[TextRecord]) -> str | None:
    """The end that is all 7.0 where the other is all 7, as pandas leaves one that had a gap."""
    rows = [row.cells for row in layout.below(sample) if layout.fits(row.cells)]
    if layout.has_our_header or len(rows) < 2:
        return None

    def all_like(end: str, form: str) -> bool:
        return all(re.fullmatch(form, cells[layout.chosen[end]]) for cells in rows)

    pairs = (ENDS, ENDS[::-1])
    return next((a for a, b in pairs if all_like(a, r"\d+\.0+") and all_like(b, r"\d+")), None)


def _as_integers(cells: pa.Array) -> pa.Array | None:
    """The cells as integers, if each is spelled just as its number is: in digits, unpadded."""
    if not pc.all(pc.ascii_is_decimal(cells)).as_py():
        return None
    if (integers := try_cast(cells, pa.int64())) is None:
        return None
    return integers if digit_count(integers) == pc.sum(pc.binary_length(cells)).as_py() else None


def _ends_in_sum(cells: Column) -> bool:
    """Whether the last cell is the sum of the others."""
    *numbers, last = as_weights(cells).fill_null(0).to_pylist()
    return math.isclose(sum(numbers), last)
