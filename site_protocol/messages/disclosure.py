"""What each field of a reply discloses. A site's exit charges a reply from these declarations.

The promise to an owner is that under a cap of N, a coordinator gets at most N edges or numbers that
depend on the site's weights. So each field of a reply is annotated with one of these:

    AsEdges     1 for each distinct edge, with its weight or only its ends
    AsNumbers   1 for each cost, or other number that depends on the weights
    AsTotal     1 for a sum of weights, masked or not
    AsCounts    1 for each count or yes-or-no, once a query of the run has tested the weights
    PartOf      nothing more: it is one more column of what another field is charged for
    Free        nothing: it depends only on the table's shape and the order of its weights

A class with a field that has none cannot be defined, so a new question cannot forget to count.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo

Size = Callable[[Any, Any], Any]
"""Given the message and the query that it answers, how many things a field holds."""


@dataclass(frozen=True)
class Declaration:
    """One thing that a field discloses. A field may have several."""

    counted_as: str | None = None
    """The field of `Shown` that also counts it, if one does."""
    size: Size | None = None
    """By default a list holds its length, None holds nothing, and anything else one thing."""


class AsEdges(Declaration):
    """Edges. If the message says `with_rows` which ones, each is charged only the first time."""


@dataclass(frozen=True)
class AsNumbers(Declaration):
    """Numbers that depend on the weights."""

    once: bool = False
    """Whether it is a fact about the whole table, which costs nothing when a run repeats it."""


class AsTotal(Declaration):
    """A sum of weights. If the message says `with_rows` that it has one row, it shows that row."""


class AsCounts(Declaration):
    """Counts or flags that follow from the weights' order, and from any weight in a query."""


class Free(Declaration):
    """Names, random numbers, and what follows from the table's shape and its weights' order."""


@dataclass(frozen=True, kw_only=True)
class PartOf(Declaration):
    """A column that goes with the edges or the numbers in another field, such as their ends."""

    field: str


class Nested(Declaration):
    """A message whose own fields are declared."""


FREE, COUNTS, NUMBERS, NESTED = Free(), AsCounts(), AsNumbers(), Nested()

Declarations = tuple[tuple[str, Declaration], ...]


def declarations_of(message: str, fields: Mapping[str, FieldInfo]) -> Declarations:
    """Each field's name with each of its declarations. Raises TypeError if a field has none."""
    by_field = {
        name: [note for note in field.metadata if isinstance(note, Declaration)]
        for name, field in fields.items()
    }
    for name, own in by_field.items():
        if not own:
            raise TypeError(f"{message}.{name} does not declare what it discloses; see {__name__}")
        for whole in (part.field for part in own if isinstance(part, PartOf)):
            if not any(
                isinstance(d, AsEdges | AsNumbers | Nested) for d in by_field.get(whole, ())
            ):
                raise TypeError(f"{message}.{name} is part of {whole}, which is not charged")
    return tuple((name, one) for name, own in by_field.items() for one in own if one != FREE)
