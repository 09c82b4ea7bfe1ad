"""How people and spreadsheets spell names and numbers in text."""

import re
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import try_cast
from site_protocol.errors import BadInputError

OUTPUT_COLUMNS = ("site", "source", "target", "weight", "id")
"""The header of the edges that fedmst writes. Under it, names are taken as fedmst spells them."""

_FORMULA = r"'*(\s*[=+\-@]|[\t\r])"
_GAPS = " '’\xa0\u202f\u2009"
_WITH_MARK = {
    mark: rf"^[+-]?([1-9]\d{{0,2}}([{other}{_GAPS}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][+-]?\d+)?$"
    for mark, other in (".,", ",.")
}
_NUMBER = re.compile(rf"[+\-−]?[.,]?\d(?:[\d.,]|[{_GAPS}]\d{{3}})*+([eE][+-]?\d+)?")
_NO_NUMBER = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf", "infinity"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number in anybody's spelling."""
    return bool(_NUMBER.fullmatch(cell))


def could_be_weight(cell: str) -> bool:
    """Whether a cell is a number, or one of the usual ways to say that a number is missing."""
    return is_number(cell) or cell.lower() in _NO_NUMBER


def defuse(names: pa.Array) -> pa.Array:
    """Put an apostrophe before what a spreadsheet would run, in a way that can be undone."""
    risky = pc.and_not(
        pc.match_substring_regex(names, f"^{_FORMULA}"),
        pc.match_substring_regex(names, r"^-\d+(\.\d+)?$"),
    )
    return pc.if_else(risky, pc.utf8_replace_slice(names, 0, 0, "'"), names)


def names_from(cells: pa.Array, ours: bool) -> pa.Array:
    """Cells as names: as integers if that loses nothing, since those are quicker to number."""
    if pc.all(pc.ascii_is_decimal(cells)).as_py():
        zeros = cells.filter(pc.starts_with(cells, "0"))
        if pc.max(pc.binary_length(zeros)).as_py() in (None, 1):
            return try_cast(cells, pa.int64()) or cells
    if ours:
        return pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1")
    if _bytes_of(cells).isascii():
        return cells
    # What looks the same is the same name, whichever system or web page it was typed on.
    return pc.utf8_normalize(pc.replace_substring(cells, "\xa0", " "), "NFC")


class Decimals:
    """Respells the weights of one file with a plain decimal point, and learns the file's mark.

    1,5 and 1,234.5 show the mark, but 1,234 alone does not. Nor does 1.234 if `wary`, which suits
    files with semicolons, as they come from places where the point groups thousands.
    """

    def __init__(self, mark: str | None, wary: bool = False) -> None:
        self.mark, self._given, self._wary = mark, mark is not None, wary

    def respell(self, cells: pa.Array, locate: Callable[[int], str]) -> pa.Array:
        """The cells, in which whatever is no number with the file's mark is still none."""
        raw = _bytes_of(cells)
        if raw.isascii() and not any(sign in raw for sign in b", '"):
            if b"." not in raw:
                return cells
            if self.mark == "." or not (self.mark or self._wary):
                self.mark = "."
                return cells
        cells = pc.replace_substring(pc.utf8_trim_whitespace(cells), "−", "-")
        fits = {mark: pc.match_substring_regex(cells, form) for mark, form in _WITH_MARK.items()}
        if not self._given:
            self._learn(cells, fits, locate)
        mark = self.mark or "."
        bare = pc.replace_substring_regex(cells, f"[{_GAPS}{'.,'.replace(mark, '')}]", "")
        return pc.if_else(
            fits[mark], pc.replace_substring(bare, ",", "."), pc.replace_substring(cells, ".", ",")
        )

    def _learn(
        self, cells: pa.Array, fits: dict[str, pa.Array], locate: Callable[[int], str]
    ) -> None:
        shown = [
            (index, mark)
            for mark, other in (".,", ",.")
            if (index := _first(pc.and_not(fits[mark], fits[other]))) is not None
        ]
        for index, mark in sorted(shown):
            if self.mark not in (None, mark):
                raise _unsettled(locate(index), "some weights have a decimal point, some a comma")
            self.mark = mark
        if self.mark is None:
            doubtful = pc.match_substring_regex(cells, "[.,]" if self._wary else ",")
            if (index := _first(pc.and_(doubtful, fits["."]))) is not None:
                raise _unsettled(locate(index), "the weight could have three decimals or thousands")


def _unsettled(place: str, reason: str) -> BadInputError:
    return BadInputError(
        f"{place}: {reason}; give the decimal mark with --decimal . or --decimal ,"
    )


def _first(flags: pa.Array) -> int | None:
    index: int = pc.index(flags, True).as_py()
    return index if index >= 0 else None


def _bytes_of(cells: pa.Array) -> bytes:
    """The buffer behind a string array, which is far quicker to search than cell by cell."""
    data = cells.buffers()[2]
    return bytes(data.to_pybytes()) if data else b""
