"""A table's other columns, which conditions test and answers carry.

A value keeps the type that it is stored with. A text file stores none, and no part of it can show
that a column holds only numbers. So its cells stay *untyped* until the whole column is known.
"""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from associative_core.memo import unlocked_property
from site_agent.sources.arrays import any_true, in_one_piece, try_cast
from site_agent.sources.spelling import NO_NUMBER
from site_agent.sources.values import Column
from site_protocol.messages.conditions import NUMERAL
from site_protocol.wire.attributes import as_json
from site_protocol.wire.columns import TEXT

UNTYPED = pa.large_string()
"""The type that marks untyped cells. Text that is stored as text is `pa.string()`."""


class Untyped:
    """Cells of text in `RawRows.columns` that may turn out to be numbers."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = cells.cast(UNTYPED)


def as_attribute(column: Column) -> pa.Array:
    """A column in a plain Arrow type. Empty text and NaN are missing values."""
    if isinstance(column, Untyped):
        values = column.cells
    elif isinstance(column, pa.Array | pa.ChunkedArray):
        values = _plain(in_one_piece(column))
    else:
        values = _from_values(column)
    if values.type in TEXT and pc.min(pc.binary_length(values)).as_py() == 0:
        return pc.if_else(pc.equal(pc.binary_length(values), 0), None, values)
    if pa.types.is_floating(values.type):
        return pc.if_else(pc.is_nan(values), None, values)
    return values


def with_reference_system(geometries: Column, prefix: str) -> list[object]:
    """Binary geometries as hexadecimal text, each behind a prefix such as `SRID=3035;`."""
    cells = as_attribute(geometries).to_pylist()
    return [prefix + cell.hex() if isinstance(cell, bytes) else cell for cell in cells]


def _plain(values: pa.Array) -> pa.Array:
    """The values without an extension type, a dictionary or a view around them."""
    if isinstance(values, pa.ExtensionArray):
        return _plain(values.storage)
    if pa.types.is_dictionary(values.type):
        return _plain(values.dictionary).take(values.indices)
    plainer = {
        pa.large_string(): pa.string(),
        pa.string_view(): pa.string(),
        pa.binary_view(): pa.binary(),
        pa.float16(): pa.float32(),
    }
    return values.cast(plainer.get(values.type, values.type))


def _from_values(values: Sequence[object]) -> pa.Array:
    """Python values in the type that they share, or else untyped. A geometry prints as WKT."""
    kinds = set(map(type, values)) - {type(None)}
    try:
        if len(kinds) < 2 or kinds == {int, float}:  # Arrow would take text for bytes, say
            return _plain(pa.array(values))
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pass
    spelled = (None if (plain := as_json(value)) is None else str(plain) for value in values)
    return pa.array((text and text.encode(errors="replace").decode() for text in spelled), UNTYPED)


class Attribute:
    """One whole column, and what is worked out from it once for all the runs that see it."""

    def __init__(self, stored: pa.Array) -> None:
        self.stored = stored

    @unlocked_property
    def numbers(self) -> pa.Array:
        """Cells of text as int64 or float64, with null for each that is no number."""
        numerals = pc.if_else(self._is_numeral, self.stored, None)
        integers = try_cast(pc.ascii_ltrim(numerals, "+"), pa.int64())
        return numerals.cast(pa.float64()) if integers is None else integers

    @unlocked_property
    def has_words(self) -> bool:
        """Whether some cell of text is neither a number nor a way to say that one is missing."""
        return any_true(self._is_word)

    @unlocked_property
    def typed(self) -> pa.Array:
        """The column's values as an answer carries them.

        Untyped cells become numbers if all can.
        """
        if self.stored.type != UNTYPED:
            return self.stored
        if self.has_words or self.numbers.null_count == len(self.stored):
            return self.stored.cast(pa.string())
        return self.numbers

    def representative_rows(self) -> list[int]:
        """A few rows from which the column gets the same type as from all its rows."""
        kinds = [self.stored.is_valid()]
        if self.stored.type in TEXT:
            is_fraction = pc.match_substring_regex(self.stored, "[.eE]")
            kinds += [self._is_word, self._is_numeral, pc.and_(self._is_numeral, is_fraction)]
        return [row for flags in kinds if (row := pc.index(flags, True).as_py()) >= 0]

    @unlocked_property
    def _is_numeral(self) -> pa.Array:
        """Which cells spell numbers.

        A whole number of 19 digits or more is a code, and not a number.
        """
        is_code = pc.match_substring_regex(self.stored, "^[+-]?[0-9]{19,}$")
        return pc.and_not(pc.match_substring_regex(self.stored, f"^({NUMERAL})$"), is_code)

    @unlocked_property
    def _is_word(self) -> pa.Array:
        """Which cells are neither numbers nor a way to say that a number is missing."""
        is_gap = pc.is_in(pc.ascii_lower(self.stored), pa.array(NO_NUMBER, self.stored.type))
        return pc.invert(pc.or_(self._is_numeral, is_gap))
