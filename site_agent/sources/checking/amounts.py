"""Weights that are written with their unit: `£1,200.00`, `4,50 €`, `12 km` or `1:05`.

Such cells are respelled as plain numbers, and the unit is noted. All the cells of a table must have
the same unit. A time with colons is counted in its last unit, and a typed duration in seconds.
"""

from collections.abc import Callable
from datetime import time, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import any_matches, any_true, bytes_of, in_one_piece, try_cast
from site_agent.sources.checking.rows import WEIGHTS, RawRows
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import ANY_CURRENCY, ANY_UNIT, DecimalReader
from site_agent.sources.values import Column, as_list
from site_protocol.errors import BadInputError
from site_protocol.units import UNITS, same_unit

RowLocator = Callable[[int], str]

_GAP = r"[\s\pZ]*"
_AMOUNT = (
    rf"(?i)^{_GAP}(?P<sign>[-−]?)(?P<before>{ANY_CURRENCY})?{_GAP}"
    rf"(?P<number>[-−]?[.,]?\d(?:[\d.,'’\pZ]*\d)?){_GAP}(?P<after>{ANY_UNIT})?{_GAP}$"
)
_CLOCK = (
    r"^\s*(?:(?:(?P<days>\d{1,9}) days?,? )?(?P<high>\d{1,9}):)??"
    r"(?P<middle>\d{1,9}):(?P<low>[0-5]\d)(?P<part>\.\d+)?\s*$"
)
_WHOLE_DAYS = r"^\s*(\d{1,9} days?)\s*$"
_IN_PLAIN_NUMBERS = b"-+.0123456789eE"
_ONE_COLON = (
    "times with one colon are read as hours and minutes, and counted in minutes; "
    "if they are minutes and seconds, pass --unit s"
)


class AmountReader:
    """Respells the weights of one table, a part at a time, and holds them to one unit."""

    def __init__(self, options: ReadOptions) -> None:
        self._mark, self._unit_is_given = options.decimal, options.unit is not None
        self._clock_unit = (
            "s" if same_unit(options.unit or "", "s") and not options.scale else "min"
        )
        self._decimals: DecimalReader | None = None
        self._unit: str | None = None
        self._has_bare_numbers = False
        self._notices: dict[str, None] = {}

    def respell(self, rows: RawRows) -> RawRows:
        """The rows with plain numbers for weights, and with the unit if the cells showed one."""
        mark = None if rows.has_decimal_points else self._mark
        weights = {
            role: self.respell_column(rows.columns[role], rows.locate, mark)
            for role in WEIGHTS
            if role in rows.columns
        }
        columns, notices = {**rows.columns, **weights}, (*rows.notices, *self.notices)
        return rows._replace(columns=columns, unit=self._unit or rows.unit, notices=notices)

    @property
    def unit(self) -> str | None:
        """The unit that the cells have shown so far."""
        return self._unit

    @property
    def notices(self) -> tuple[str, ...]:
        """What has been guessed so far."""
        mixed = f"some weights are written without a unit, and are taken to be in {self._unit} too"
        return (*self._notices, *[mixed] * bool(self._unit and self._has_bare_numbers))

    def respell_column(self, column: Column, locate: RowLocator, mark: str | None = None) -> Column:
        """The cells, in which whatever is no amount is left as it is.

        With a `mark`, bare numbers in text are read by that decimal mark too.
        """
        if not isinstance(column, pa.Array | pa.ChunkedArray):
            return self._respell_values(column, locate, mark)
        if pa.types.is_duration(column.type) or pa.types.is_time(column.type):
            return self._typed_durations(column, locate)
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if kind not in (pa.string(), pa.large_string(), pa.string_view()) or not len(column):
            return column
        text = try_cast(in_one_piece(column), pa.string())
        return column if text is None else self._respell_text(text, locate, mark)

    def _respell_values(self, column: Column, locate: RowLocator, mark: str | None) -> Column:
        """Respell Python values, among which may be times, durations and text."""
        kinds = set(map(type, column))
        if any(issubclass(kind, time | timedelta) for kind in kinds):
            self._note_unit("s", lambda: locate(0))
            column = list(map(_in_seconds, column))
        if str not in kinds:
            return column
        try:
            text = pa.array([c if isinstance(c, str) else None for c in column], pa.string())
        except UnicodeError:
            return column
        if (respelled := self._respell_text(text, locate, mark)) is text:
            return column
        cells = zip(column, as_list(respelled), strict=True)
        return [cell if new is None else new for cell, new in cells]

    def _typed_durations(self, column: pa.Array, locate: RowLocator) -> pa.Array:
        """Arrow's times or durations in seconds."""
        self._note_unit("s", lambda: locate(0))
        ticks = column.cast(pa.int32() if column.type.bit_width == 32 else pa.int64())
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.type.unit]
        whole = pc.divide(ticks, per_second)
        if pc.all(pc.equal(pc.multiply(whole, per_second), ticks)).as_py():
            return whole
        exponent = f"e-{len(str(per_second)) - 1}"
        return pc.binary_join_element_wise(ticks.cast(pa.string()), exponent, "")

    def _respell_text(self, cells: pa.Array, locate: RowLocator, mark: str | None) -> pa.Array:
        if mark:
            cells = DecimalReader(mark).respell(cells, locate)
        if bytes_of(cells).translate(None, _IN_PLAIN_NUMBERS):
            return self._strip_units(self._respell_clocks(cells, locate), locate, given=cells)
        if self._unit and not self._has_bare_numbers:
            self._has_bare_numbers = any_true(_is_bare(cells))
        return cells

    def _respell_clocks(self, cells: pa.Array, locate: RowLocator) -> pa.Array:
        """The cells, with each time such as 1:05 counted in its last unit.

        PostgreSQL, pandas and Python write a long one as `2 days 01:05:00`, or just as `2 days`.
        """
        if not (self._unit == "s" or any_true(pc.match_substring(cells, ":"))):
            return cells
        with_hours = pc.replace_substring_regex(cells, _WHOLE_DAYS, r"\1 0:00:00")
        parts = pc.extract_regex(with_hours, _CLOCK)
        days, high, middle, low, fraction = (pc.struct_field(parts, i) for i in range(5))
        has_two_colons = pc.not_equal(high, "")
        self._note_units(pc.if_else(has_two_colons, "s", self._clock_unit), locate)
        if any_true(pc.invert(has_two_colons)) and not self._unit_is_given:
            self._notices[_ONE_COLON] = None
        days, hours = (pc.utf8_lpad(digits, 1, "0").cast(pa.int64()) for digits in (days, high))
        count = pc.add(pc.multiply(days, 24), hours)
        for next_part in (middle, low):
            count = pc.add(pc.multiply(count, 60), next_part.cast(pa.int64()))
        counted = pc.binary_join_element_wise(count.cast(pa.string()), fraction, "")
        self._has_bare_numbers |= any_true(parts.is_valid()) and any_true(_is_bare(cells))
        return pc.coalesce(counted, cells)

    def _strip_units(self, cells: pa.Array, locate: RowLocator, given: pa.Array) -> pa.Array:
        """The cells, with each amount as its bare number. `given` has them as they were stored."""
        parts = pc.extract_regex(cells, _AMOUNT)
        sign, before, number, after = (pc.struct_field(parts, i) for i in range(4))
        written = pc.utf8_lower(pc.binary_join_element_wise(before, after, "")).dictionary_encode()
        known = [UNITS.get(spelling) for spelling in written.dictionary.to_pylist()]
        has_bare_numbers = any_true(_is_bare(given))
        # Among bare lengths, a stray "2 km" may well be in another unit. It stays a bad cell.
        names = [
            unit.name if unit and (unit.quantity == "money" or not has_bare_numbers) else None
            for unit in known
        ]
        if not any(names):
            return cells
        units = pa.array(names, pa.string()).take(written.indices)
        self._note_units(units, locate)
        self._has_bare_numbers |= has_bare_numbers
        numbers = pc.if_else(units.is_valid(), pc.binary_join_element_wise(sign, number, ""), None)
        if self._decimals is None:
            # Pounds and dollars are written with a decimal point, so that $1,200 is not in doubt.
            has_sign = any_true(pc.is_in(before, pa.array(["£", "$"])))
            is_english = has_sign and not any_matches(numbers, r",\d{1,2}$")
            self._decimals = DecimalReader(self._mark or ("." if is_english else None), ";")
        return pc.coalesce(self._decimals.respell(numbers, locate), cells)

    def _note_units(self, units: pa.Array, locate: RowLocator) -> None:
        for unit in units.drop_null().unique().to_pylist():
            self._note_unit(unit, lambda unit=unit: locate(pc.index(units, unit).as_py()))  # type: ignore[misc]

    def _note_unit(self, unit: str, place: Callable[[], str]) -> None:
        """Take this as the table's unit, or refuse it if the table has another."""
        if self._unit not in (None, unit):
            raise BadInputError(
                f"{place()}: the weight is in {unit}, and others are in {self._unit}; "
                "write them all in one unit and one form"
            )
        self._unit = unit


def _in_seconds(cell: object) -> object:
    if isinstance(cell, time):
        cell = timedelta(0, cell.second, cell.microsecond, minutes=cell.minute, hours=cell.hour)
    if isinstance(cell, timedelta):
        return Decimal(cell // timedelta(microseconds=1)).scaleb(-6)
    return cell


def _is_bare(cells: pa.Array) -> pa.Array:
    """Which cells are numbers without a unit, other than zero, which is the same in every unit."""
    return pc.match_substring_regex(cells, r"^\s*[-+]?[\d.]*[1-9][\d.]*\s*$")
