"""The conditions of a run, as they travel with `open`. `site_agent.snapshots` applies them.

A test travels as it was typed and is parsed on arrival. It is only ever data: no part of it becomes
SQL. A listed edge travels without a weight, so that a list cannot be used to guess one.
"""

import re
from collections.abc import Sized
from decimal import Decimal
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from site_protocol.wire.columns import Ids, Names

MOST_TESTS = 50
"""The limit on each of `where`, `built_where` and `carry`."""
MOST_AVOIDED = 10_000
MOST_LISTED = 100_000
"""The limit on each of `ban` and `built`."""

NUMERAL = r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,3})?"
"""How a number is spelled in a test or a cell. With a leading zero it is a code, and so text."""

_TEST = re.compile(r'(\s*"[^"]+"\s*|[^=!<>]+)(!=|<=|>=|=|<|>)(.*)', re.DOTALL)
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_NAMED_IN_WORDS = 3


class RowTest(NamedTuple):
    """COLUMN OP VALUE, parsed."""

    column: str
    operator: str
    value: str
    """The value to compare with, without any quotes around it."""
    is_quoted: bool

    @classmethod
    def of(cls, text: str) -> Self:
        """The test that a text spells. Raises ValueError if it spells none."""
        found = _TEST.fullmatch(text)
        column, operator, value = (part.strip() for part in found.groups()) if found else [""] * 3
        if not (column and value) or value[0] in "=<>":
            raise ValueError(
                f"{text[:80]!r} is not a test; write COLUMN OP VALUE, where OP is one of "
                "= != < <= > >=, as in capacity>=100"
            )
        is_quoted = bool(_QUOTED.fullmatch(value))
        column = column[1:-1] if re.fullmatch('"[^"]+"', column) else column
        return cls(column, operator, value[1:-1] if is_quoted else value, is_quoted)

    @property
    def number(self) -> Decimal | None:
        """The value, if it is a number and not text."""
        is_number = not self.is_quoted and re.fullmatch(NUMERAL, self.value)
        return Decimal(self.value) if is_number else None


def _parsable(text: str) -> str:
    RowTest.of(text)
    return text


def at_most(limit: int, what: str) -> AfterValidator:
    """A validator that refuses a list of more than `limit` entries, which it calls `what`."""

    def check(listed: Sized) -> Any:
        if len(listed) > limit:
            raise ValueError(f"a run takes at most {limit:,} {what}, and not {len(listed):,}")
        return listed

    return AfterValidator(check)


_Test = Annotated[str, Field(max_length=1000), AfterValidator(_parsable)]
ColumnName = Annotated[str, Field(min_length=1, max_length=200)]
Tests = Annotated[list[_Test], Field(fail_fast=True), at_most(MOST_TESTS, "tests")]
ColumnNames = Annotated[list[ColumnName], Field(fail_fast=True), at_most(MOST_TESTS, "columns")]


class _Strict(BaseModel):
    """A message that refuses a field which it does not know, since that may be a condition."""

    model_config = ConfigDict(defer_build=True, extra="forbid")


class ListedEdges(_Strict):
    """Edges by their ends.

    Each entry means all the rows between its two ends, or those of them that have its id.
    """

    source: Annotated[Names, at_most(MOST_LISTED, "listed edges")]
    target: Names
    id: Ids

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.source) == len(self.target) == len(self.id):
            raise ValueError("source, target, id must have one length")
        return self

    def __len__(self) -> int:
        return len(self.source)


class Conditions(_Strict):
    """How a run's snapshot differs from the table. Vertices go by the names that leave the site."""

    where: Tests = []
    """Keep only the rows that pass all of these."""
    ban: ListedEdges | None = None
    avoid: Annotated[Names, at_most(MOST_AVOIDED, "avoided vertices")] | None = None
    built: ListedEdges | None = None
    built_where: Tests = []
    """The rows that pass all of these exist already, as those in `built` do, and so weigh 0."""
    carry: ColumnNames = []

    @property
    def columns(self) -> list[str]:
        """The attributes that are tested or carried."""
        tested = (RowTest.of(text).column for text in (*self.where, *self.built_where))
        return list(dict.fromkeys([*tested, *self.carry]))

    @property
    def builds(self) -> bool:
        """Whether any edges are said to exist already, here or at another site."""
        return self.built is not None or bool(self.built_where)

    @property
    def is_what_if(self) -> bool:
        """Whether the answer may differ from that on the table as it is. Carrying changes none."""
        return bool(self.where) or self.builds or self.ban is not None or self.avoid is not None

    def tests_weights(self) -> bool:
        """Whether the conditions can make replies depend on more than the order of the weights.

        A built edge weighs 0, which tells the signs of the others. And no site can rule out that
        a tested column is a copy of its weights, or follows from them.
        """
        return self.builds or bool(self.where)

    def in_words(self) -> list[str]:
        """Each condition as a phrase."""
        return conditions_in_words(
            self.where,
            None if self.ban is None else len(self.ban),
            [] if self.avoid is None else self.avoid.to_pylist(),
            None if self.built is None else len(self.built),
            self.built_where,
            self.carry,
        )


def conditions_in_words(
    where: list[str],
    banned: int | None,
    avoid: list[str],
    built: int | None,
    built_where: list[str],
    carry: list[str],
) -> list[str]:
    """A phrase for each kind of condition that is given. Listed edges are only counted."""
    others = len(avoid) - _NAMED_IN_WORDS
    avoided = ", ".join(map(str, avoid[:_NAMED_IN_WORDS])) + f" and {others:,} more" * (others > 0)
    phrases = {
        f"where {' and '.join(where)}": where,
        f"{banned or 0:,} edge{'s' * (banned != 1)} banned": banned is not None,
        f"avoiding {avoided}": avoid,
        f"{built or 0:,} edge{'s' * (built != 1)} built": built is not None,
        f"built where {' and '.join(built_where)}": built_where,
        f"carrying {', '.join(carry)}": carry,
    }
    return [phrase for phrase, is_given in phrases.items() if is_given]
