"""What is read from a database, as SQL. Every name in it has been quoted."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

_QUOTED = r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|`[^`]*`"""
_COMMENT = r"--[^\n]*+|/\*(?:(?!\*/).)*+\*/"


class SqlTable(NamedTuple):
    """A table or view, spelled as the database spells it."""

    name: str
    schema: str | None = None

    def __str__(self) -> str:
        return f"{self.schema}.{self.name}" if self.schema else self.name


class SelectedColumn(NamedTuple):
    """A column of a selection."""

    label: str
    """What the owner calls the column."""

    position: int
    """The column's place among all the columns, from 0."""

    sql: str
    """The expression that reads the column."""

    kind: object = None
    """The driver's code for the type of the expression in `sql`."""

    stored_kind: object = None
    """The driver's code for the type in which the column is stored."""


class RowRange(NamedTuple):
    """The rows of a selection that one SQL condition picks."""

    condition: str
    pages: range | None = None
    """The pages of the table that the condition picks, if that is what it does."""


@dataclass(frozen=True)
class Selection:
    """Some columns and rows of a table or a query."""

    table: SqlTable | None
    origin: str
    """The FROM clause, in which the rows are called `t`."""

    names: tuple[str, ...]
    """The names of all the table's columns, whether they are read or not."""

    fields: Mapping[str, SelectedColumn]
    """The columns that are read, by role."""

    part: RowRange | None = None

    invisible: int = 0
    """How many of the names, at their end, are left out by `SELECT *` and have no position."""

    @property
    def labels(self) -> dict[str, str]:
        """What the owner calls the column in each role."""
        return {role: field.label for role, field in self.fields.items()}

    def sql(self, expressions: Iterable[str] = ()) -> str:
        """The statement that gives these expressions, or else the fields."""
        listed = ", ".join(expressions) or ", ".join(field.sql for field in self.fields.values())
        where = f" WHERE {self.part.condition}" if self.part else ""
        # Pages are one table's. A child that it gained meanwhile would be read only in part.
        only = "ONLY " if self.part and self.part.pages is not None else ""
        return f"SELECT {listed} FROM {only}{self.origin}{where}"

    def only(self, part: RowRange) -> "Selection":
        """The same columns of just these rows."""
        return replace(self, part=part)


def subquery(query: str) -> str:
    """The owner's query in brackets, where no statement but a SELECT can stand."""
    tokens = rf"(?s)({_QUOTED}|{_COMMENT})|;(?:[\s;]|{_COMMENT})*+\Z"
    return "(\n" + re.sub(tokens, lambda match: match[1] or "", query) + "\n)"


def literals(query: str) -> list[str]:
    """The strings that a query spells out. Any of them may be a vertex name."""
    found = re.findall(rf"(?s){_QUOTED}|{_COMMENT}", query)
    return [text[1:-1].replace("''", "'") for text in found if text[0] == "'" and len(text) > 2]


def ranges(key: str, bounds: Iterable[int]) -> list[RowRange]:
    """The parts between rising bounds. Each row is in exactly one, whatever its key is."""
    conditions, lower = [], None
    for bound in bounds:
        below = f"{key} < {bound}"
        conditions.append(f"{lower} AND {below}" if lower else f"({below} OR {key} IS NULL)")
        lower = f"{key} >= {bound}"
    return [RowRange(condition) for condition in (*conditions, lower or "1 = 1")]
