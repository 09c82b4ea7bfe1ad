"""The coordinator's side of each question: its options, algorithm, result fields and headline.

Each question's module ends with its `PROBLEM`. An algorithm decides what to ask and how to combine
the replies. It knows no HTTP, and counts nothing itself.
"""

from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, BeforeValidator, Discriminator, ValidationError

from coordinator.answers import Answer
from coordinator.phases.conditions import EDGE_LISTS, edge_lists
from coordinator.problems.base import Problem, Question, Showing
from site_protocol.errors import BadInputError
from site_protocol.registry import QUESTIONS, modules
from site_protocol.rows import ENDS
from site_protocol.vertices.numbering import check_length
from site_protocol.wire.encoding import ARROW, decode, explain, media_type

PROBLEMS: dict[str, Problem[Any, Any]] = {
    name: module.PROBLEM for name, module in modules(__name__, QUESTIONS).items()
}
MOST_OPTIONS = 50
_NUMBER_TYPES = ("int", "float", "constrained-int", "constrained-float")


class _ProblemName(BaseModel):
    """The one key of a question that must be read before the others can be."""

    problem: str = "verify"


def _as_options(options: object) -> object:
    """A request's body, ready to be told apart by its `problem`."""
    if isinstance(options, bytes):  # as FastAPI passes a body of another type than JSON
        if media_type(options) == ARROW:
            named = decode(_ProblemName, options).problem  # It has a long list of edges.
            return decode(PROBLEMS.get(named, PROBLEMS["verify"]).question, options)
        raise ValueError("send JSON, with the header content-type: application/json")
    if isinstance(options, dict) and len(options) > MOST_OPTIONS:  # Errors would list them all.
        raise ValueError(f"a question has at most {MOST_OPTIONS} options")
    return {"problem": "mst", **options} if isinstance(options, dict) else options


if TYPE_CHECKING:
    _Kinds = Question
else:
    _Kinds = reduce(or_, (problem.question for problem in PROBLEMS.values()))

AnyQuestion = Annotated[_Kinds, Discriminator("problem"), BeforeValidator(_as_options)]
"""Any one of the questions, told apart by the key `problem`, which is `mst` by default."""


def showing(problem: str, algorithm: str | None) -> Showing:
    """What the sites show while a run of this question looks for its answer."""
    return PROBLEMS[problem].shows(algorithm)


def check_answer_fields(answers: Iterable[type[Answer]]) -> None:
    """Refuse two answers that give one field different types, as `Result` has all their fields."""
    owners: dict[str, type[Answer]] = {}
    for answer in answers:
        for name, field in answer.model_fields.items():
            first = owners.setdefault(name, answer)
            if first.model_fields[name].annotation != field.annotation:
                raise TypeError(
                    f"{first.__name__} and {answer.__name__} give the field {name} different "
                    "types; rename one"
                )


check_answer_fields(problem.answer for problem in PROBLEMS.values())


def _named_vertices(question: Question) -> list[pa.Array]:
    """The columns of vertex names that a question holds, apart from its conditions."""
    options = (getattr(question, name) for name in PROBLEMS[question.problem].vertex_options)
    names = [name for option in options for name in np.ravel(np.array(option, object))]
    tables = [
        value for name, value in question if isinstance(value, pa.Table) and name not in EDGE_LISTS
    ]
    return [pa.array(names, pa.string()), *(t[end] for t in tables for end in ENDS)]


def check_vertices(question: Question, name_limit: int) -> None:
    """Refuse a vertex name that is too long, or one that the question both needs and avoids."""
    avoided = pa.array(question.avoid or [], pa.string())
    for names in avoided, *(edges[end] for edges in edge_lists(question).values() for end in ENDS):
        check_length(names, name_limit)
    for names in _named_vertices(question):
        check_length(names, name_limit)
        for vertex in names.filter(pc.is_in(names, avoided))[:1] if len(avoided) else ():
            raise BadInputError(f"the question names {vertex.as_py()!r}, which it also avoids")


def parse_question(**options: Any) -> Question:
    """The question with these options, of which those that are None are left at their default."""
    given = {name: value for name, value in options.items() if value is not None}
    problem = given.get("problem", "mst")
    try:
        return PROBLEMS[problem].question.model_validate(given)  # type: ignore[no-any-return]
    except ValidationError as error:
        # An option of several types has a fault for each. The last type is the widest.
        faults = {_without_type(fault["loc"]): fault for fault in error.errors()}
        placed = (fault | {"loc": (problem, *place)} for place, fault in faults.items())
        raise BadInputError(explain(placed)) from None


def _without_type(place: tuple[str | int, ...]) -> tuple[str | int, ...]:
    """Where a fault is, without pydantic's name for one of an option's alternative types."""
    return tuple(part for part in place if part not in _NUMBER_TYPES)


def parse_number(text: str) -> int | float:
    """A number that was typed. An integer stays one, since a float would round a large one."""
    try:
        return int(text) if text.strip().lstrip("+-").isdigit() else float(text)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a number") from None
