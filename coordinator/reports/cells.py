"""A report's tables, and how their cells read."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from coordinator.accounts import Cost, Number, Traffic
from coordinator.federation.ledger import models
from coordinator.wording import TITLES, number

_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_WEIGHT_COLUMNS = (
    *("weight", "cost", "distance", "break_even", "extra_cost", "weight_of_what_remains"),
    *("old_weight", "weight_before", "weight_after"),
)


class Priced(NamedTuple):
    """A model's value, with the counts from which a page can work it out for another a and b."""

    value: Number
    model: str
    traffic: Traffic


class Figure(NamedTuple):
    """One of the main figures of a part of a report."""

    title: str
    value: str
    detail: str


Plain = str | Number | None
Cell = Plain | Priced
Row = dict[str, Cell]


def priced(model: str, traffic: Traffic, cost: Cost) -> Priced:
    """A cost model's value as a cell that a page can price again.

    `model` is a field of `Models`.
    """
    return Priced(getattr(models(traffic, cost.a, cost.b), model), model, traffic)


def plain(cell: Cell) -> Plain:
    """A cell's value, without the formula by which a page would price it again."""
    return cell.value if isinstance(cell, Priced) else cell


@dataclass
class ReportTable:
    """A table of a report. Each row has the same keys, of which the first names it."""

    title: str
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    total: Row | None = None
    titles: dict[str, str] = field(default_factory=dict)
    """The titles of the columns that are not to have their usual one."""
    is_answer: bool = False
    """Whether it lists the answer itself. Such rows have no name, and a run's JSON has them all."""
    verbatim: frozenset[str] = frozenset()
    """The columns whose numbers may be years or codes, and so get no commas and no unit."""
    omitted_if_zero: frozenset[str] = frozenset()
    """The columns that HTML and Markdown leave out if all their cells are zero."""

    @property
    def columns(self) -> dict[str, str]:
        """The title of each column that has anything in it."""
        return {
            key: self.titles.get(key) or title_of_column(key)
            for key in next(iter(self.rows), ())
            if any(row[key] is not None for row in self.rows)
        }

    @property
    def telling_columns(self) -> dict[str, str]:
        """The columns of HTML and Markdown, which leave out those of meaningless zeros."""
        return {
            key: title
            for key, title in self.columns.items()
            if key not in self.omitted_if_zero or any(row[key] for row in self.rows)
        }

    @property
    def numeric(self) -> set[str]:
        """The columns that have any number, and so are aligned to the right."""
        return {key for row in self.rows for key in row if type(row[key]) in (int, float, Priced)}

    def spell(self, cell: Cell, key: str) -> str:
        """A cell of this table for people to read."""
        return spell(cell, "id" if key in self.verbatim else key)


def title_of_column(key: str) -> str:
    """The usual title of the column with this key."""
    return TITLES.get(key) or key.replace("_", " ").capitalize()


def titles_with_unit(unit: str | None) -> dict[str, str]:
    """The title of each column that holds weights, with their unit if it is known."""
    suffix = f" ({unit})" if unit else ""
    return {key: title_of_column(key) + suffix for key in _WEIGHT_COLUMNS}


def spell(cell: Cell, key: str = "") -> str:
    """A cell for people to read. Its column's key tells the unit."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Priced):
        return _rounded(cell.value)
    if key == "id":
        return str(cell)
    units = {"bytes": size, "seconds": duration, "start": duration, "share": percent}
    return units.get(key, number)(cell)


def size(count: Number) -> str:
    """A number of bytes, in a unit that suits it."""
    for unit, scale in ("GB", 1e9), ("MB", 1e6), ("kB", 1e3):
        if count >= scale:
            return f"{count / scale:,.1f} {unit}"
    return f"{count} B"


def duration(seconds: Number) -> str:
    """A time, in seconds or milliseconds."""
    return f"{seconds:,.2f} s" if seconds >= 1 else f"{1000 * seconds:.{int(seconds < 0.01)}f} ms"


def percent(share: Number) -> str:
    """A fraction as a percentage, which is never rounded to 0 or to 100."""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.{int(0 < share < 0.1)}%}"


def fraction(part: Number | None, whole: Number | None) -> float | None:
    """The part's share of the whole, or None if either is unknown or the whole is 0."""
    return part / whole if whole and part is not None else None


def printable(text: str) -> str:
    """The text with escapes for characters that would hide, break a line or turn the text round."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _rounded(value: Number) -> str:
    """A model's value to three decimals or significant digits, as charts.js also writes it."""
    return number(round(value, 3) if value >= 1 or not value else float(f"{value:.3g}"))
