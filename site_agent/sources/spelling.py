"""How people and spreadsheets spell names and numbers in text."""

import re
from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import any_matches, bytes_of
from site_protocol.errors import BadInputError
from site_protocol.units import UNITS

_GAPS = " '’\xa0\u202f\u2009"
_WITH_MARK = {
    mark: rf"^[+-]?([1-9]\d{{0,2}}([{other}{_GAPS}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][+-]?\d+)?$"
    for mark, other in (".,", ",.")
}
_NUMBER = re.compile(rf"[+\-−]?[.,]?\d(?:[\d.,]|[{_GAPS}]\d{{3}})*+([eE][+-]?\d+)?")
_NUMERALS = b"-+,0123456789eE"
ANY_UNIT = "|".join(map(re.escape, UNITS))
ANY_CURRENCY = "|".join(re.escape(name) for name, unit in UNITS.items() if unit.quantity == "money")
_AMOUNT = (  # It is slow to compile, and most tables never need it.
    rf"(?i)-?({ANY_CURRENCY})\s?{_NUMBER.pattern}|{_NUMBER.pattern}\s?({ANY_UNIT})|\d+(:\d\d){{1,2}}"
)
NO_NUMBER = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf", "infinity"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number in anybody's spelling."""
    return bool(_NUMBER.fullmatch(cell))


def is_amount(cell: str) -> bool:
    """Whether a cell is a number with a currency or a unit, or a time such as 1:05."""
    return bool(re.fullmatch(_AMOUNT, cell))


def is_number_or_amount(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return is_number(cell) or is_amount(cell)


def could_be_weight(cell: str) -> bool:
    """Whether a cell is a number, or one of the usual ways to say that a number is missing."""
    return is_number(cell) or cell.lower() in NO_NUMBER


def could_be_weight_or_amount(cell: str) -> bool:
    """Whether a cell is a number with or without a unit, or says that a number is missing."""
    return could_be_weight(cell) or is_amount(cell)


def counts(cells: Sequence[str]) -> list[int]:
    """The cells as whole numbers, or nothing unless all of them are plain digits."""
    are_digits = all(cell.isascii() and cell.isdecimal() and len(cell) < 19 for cell in cells)
    return list(map(int, cells)) if are_digits else []


class DecimalReader:
    """Respells the weights of one file with a plain decimal point, and learns the file's mark.

    1,5 and 1,234.5 show the mark, but 1,234 alone does not. 1.234 is doubted only where the point
    may well group thousands: between semicolons, or between tabs if 1.230 stands beside a bare 7.
    """

    def __init__(self, mark: str | None, delimiter: str = ",") -> None:
        self._mark, self._given, self._delimiter = mark, mark is not None, delimiter

    def respell(self, cells: pa.Array, locate: Callable[[int], str]) -> pa.Array:
        """The cells with a plain decimal point. One that is no number under the mark stays bad."""
        raw = bytes_of(cells)
        if raw.isascii() and b" " not in raw and b"'" not in raw:
            marks = {mark for mark in ".," if mark.encode() in raw}
            if marks == {"."} and self._mark is None and self._delimiter not in ";\t":
                self._mark = "."
            if marks <= {self._mark} and not ("," in marks and raw.translate(None, _NUMERALS)):
                return pc.replace_substring(cells, ",", ".") if "," in marks else cells
        cells = pc.replace_substring(pc.utf8_trim_whitespace(cells), "−", "-")
        fits = {mark: pc.match_substring_regex(cells, form) for mark, form in _WITH_MARK.items()}
        if not self._given:
            self._learn(cells, fits, locate)
        mark = self._mark or "."
        bare = pc.replace_substring_regex(cells, f"[{_GAPS}{'.,'.replace(mark, '')}]", "")
        # A number with the wrong mark must not pass for one. An amount such as £4.50 stays whole.
        is_numeral = pc.match_substring_regex(cells, r"^[\d.eE+-]*$")
        others = pc.if_else(is_numeral, pc.replace_substring(cells, ".", ","), cells)
        return pc.if_else(fits[mark], pc.replace_substring(bare, ",", "."), others)

    def respell_numerals(self, cells: pa.Array, locate: Callable[[int], str]) -> pa.Array:
        """The cells of another column, whose numbers may have a decimal comma if the file has."""
        if self._mark != "," and (self._mark or self._delimiter != ";"):
            return cells
        if not self._mark:  # The weights have not shown it.
            doubtful = pc.match_substring_regex(cells, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$")
            if (index := _first(doubtful)) is not None:
                raise _unsettled(
                    locate(index), "an attribute could have three decimals or thousands"
                )
        form = _WITH_MARK[","] if self._mark else r"^[+-]?\d+,\d+$"
        bare = pc.replace_substring(pc.replace_substring_regex(cells, f"[{_GAPS}.]", ""), ",", ".")
        has_digit = pc.match_substring_regex(cells, r"\d")
        return pc.if_else(pc.and_(pc.match_substring_regex(cells, form), has_digit), bare, cells)

    def _learn(
        self, cells: pa.Array, fits: dict[str, pa.Array], locate: Callable[[int], str]
    ) -> None:
        """Settle the decimal mark by the cells that fit only one, or refuse if it is in doubt."""
        shown = [
            (index, mark)
            for mark, other in (".,", ",.")
            if (index := _first(pc.and_not(fits[mark], fits[other]))) is not None
        ]
        for index, mark in sorted(shown):
            if self._mark not in (None, mark):
                raise _unsettled(locate(index), "some weights have a decimal point, some a comma")
            self._mark = mark
        if self._mark is None:
            doubtful = pc.match_substring_regex(cells, "[.,]" if self._may_group(cells) else ",")
            if (index := _first(pc.and_(doubtful, fits["."]))) is not None:
                raise _unsettled(locate(index), "the weight could have three decimals or thousands")
            if b"." in bytes_of(cells):
                self._mark = "."

    def _may_group(self, cells: pa.Array) -> bool:
        """Whether a point in these cells may group thousands."""
        if self._delimiter != "\t":
            return self._delimiter == ";"
        # A program that pads one number with zeros gives all of them decimals.
        forms = (r"\.\d\d0$", r"^[+-]?\d+$")
        return all(any_matches(cells, form) for form in forms)


def _unsettled(place: str, reason: str) -> BadInputError:
    """The error for a decimal mark that the owner has to give."""
    return BadInputError(
        f"{place}: {reason}; give the decimal mark with --decimal . or --decimal ,"
    )


def _first(flags: pa.Array) -> int | None:
    """The index of the first flag that is true."""
    return next(iter(pc.indices_nonzero(flags)[:1].to_pylist()), None)
