"""A form for each question, made from its options, and the way from a filled form to a run."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

import pyarrow as pa
from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from coordinator.phases.conditions import EDGE_LISTS, UnderConditions
from coordinator.problems import PROBLEMS, AnyQuestion, parse_number
from coordinator.problems.base import Problem, Question
from coordinator.records import Run
from site_protocol.errors import BadInputError
from site_protocol.rows import EDGE_COLUMNS
from site_protocol.vertices.spreadsheets import restore

_QUESTION: TypeAdapter[Question] = TypeAdapter(AnyQuestion)
_ROW_TESTS = ("where", "built_where")
_YES_OR_NO = {"yes": True, "no": False}
"""The choices for an option that is true or false, and may also be left unset."""


def _numbers(text: str) -> list[int | float]:
    return [parse_number(word) for word in text.replace(",", " ").split()]


def _names(text: str) -> list[str]:
    """Names with commas between them. One that has a comma itself stands in double quotes."""
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return [name.strip() for row in rows for name in row if name.strip()]


def _edges(text: str) -> list[dict[str, Any]]:
    """Lines of source,target[,weight], or CSV under a header, as `--output` writes it."""
    reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True)
    header = ["source", "target", "weight"]
    edges: list[dict[str, Any]] = []
    try:
        for cells in filter(None, reader):
            if not edges and {"source", "target"} <= set(cells):
                header = cells
                continue
            if tuple(header[: len(EDGE_COLUMNS)]) == EDGE_COLUMNS:
                cells = restore(pa.array(cells)).to_pylist()
            given = zip(header, cells, strict=False)
            edge: dict[str, Any] = {
                key: cell for key, cell in given if cell and key in EDGE_COLUMNS
            }
            if len(cells) > len(header) or not {"source", "target"} <= set(edge):
                raise ValueError(f"write {','.join(header)}")
            if "weight" in edge:
                edge["weight"] = parse_number(edge["weight"])
            edges.append(edge)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None
    return edges


def _pairs(text: str) -> list[tuple[str, str]]:
    """Lines of source,target."""
    return [(edge["source"], edge["target"]) for edge in _edges(text)]


def _lines(text: str) -> list[str]:
    """One test on each line, since a test may have commas and quotes."""
    return [line for line in text.splitlines() if line.strip()]


class FormField(NamedTuple):
    """One input of a form. `read` turns what was typed into the option's value."""

    name: str
    label: str
    read: Callable[[str], object] = str
    hint: str = ""
    choices: tuple[str, ...] = ()

    @property
    def widget(self) -> str:
        """The kind of HTML control that the field is typed into."""
        others = {bool: "checkbox", _edges: "textarea", _pairs: "textarea", _lines: "textarea"}
        return "select" if self.choices else others.get(self.read, "text")


class Form(NamedTuple):
    """The form for one question."""

    title: str
    purpose: str
    fields: tuple[FormField, ...]


def _field(name: str, option: FieldInfo) -> FormField:
    """The form's field for one option of a question. Its type decides how it is typed in."""
    name, kinds = option.serialization_alias or name, set(_kinds(option.annotation))
    choices = get_args(option.annotation) if get_origin(option.annotation) is Literal else ()
    read: Callable[[str], object] = parse_number
    hint = option.description or ""
    if name in _ROW_TESTS:
        read, hint = _lines, f"{hint} One on each line."
    elif tuple in kinds:
        read = _pairs
    elif list in kinds:
        read = _names if str in kinds else _numbers
    elif Any in kinds:  # a table of edges
        read = _edges
    elif bool in kinds and type(None) in kinds:
        read, choices = _YES_OR_NO.get, ("", *_YES_OR_NO)
    elif bool in kinds:
        read = bool
    elif choices or str in kinds:
        read = str.strip if name == "run" else str  # a pasted id; but a vertex may end in a space
    return FormField(name, option.title or name, read, hint, choices)


def _kinds(annotation: Any) -> Iterator[Any]:
    """The types that an annotation is made of."""
    origin, parts = get_origin(annotation), get_args(annotation)
    yield origin or annotation
    for part in parts[:1] if origin is Annotated else parts:
        yield from _kinds(part)


def _form(problem: Problem[Any, Any]) -> Form:
    options = problem.question.model_fields
    own = [name for name in options if name not in Question.model_fields]
    own.sort(key=lambda name: not options[name].is_required())
    fields = tuple(_field(name, options[name]) for name in own + ["collect"] * problem.collects)
    return Form(problem.title, (problem.question.__doc__ or "").partition("\n")[0], fields)


FORMS = {name: _form(problem) for name, problem in PROBLEMS.items()}
COMMON = tuple(
    _field(name, option)
    for name, option in Question.model_fields.items()
    if name not in ("problem", "collect")
)
"""The fields that every form has."""
CONDITIONS = tuple(field for field in COMMON if field.name in UnderConditions.model_fields)
SETTINGS = tuple(field for field in COMMON if field not in CONDITIONS)
"""The common fields that are not conditions: the sites, the label, the costs and the engine."""


@dataclass
class FilledForm:
    """What stands in one problem's form."""

    problem: str
    typed: dict[str, str]
    errors: dict[str, str] = field(default_factory=dict)
    """What is wrong, by the field's name; under "" is what concerns the whole form."""

    def __post_init__(self) -> None:
        if self.problem not in FORMS:
            raise BadInputError(f"the problem must be one of {', '.join(FORMS)}")

    @classmethod
    def blank(cls, problem: str) -> "FilledForm":
        """The form as it first appears: with each option's default, and set to collect."""
        options = PROBLEMS[problem].question.model_fields.items()
        defaults = {
            name: option.default
            for name, option in options
            if not option.is_required() and option.default is not None
        }
        return cls(problem, _as_typed({**defaults, "collect": True, **PROBLEMS[problem].suggested}))

    @classmethod
    def repeating(cls, run: Run) -> "FilledForm":
        """The form as it was for an earlier run."""
        options: dict[str, Any] = run.options | {
            "algorithm": run.algorithm or "",
            "label": run.label or "",
        }
        for name in (f.name for f in FORMS[run.problem].fields if "yes" in f.choices):
            options[name] = "" if name not in options else "yes" if options[name] else "no"
        options |= {name: "\n".join(options[name]) for name in _ROW_TESTS if name in options}
        options |= {name: _as_csv(options[name]) for name in EDGE_LISTS if name in options}
        return cls(run.problem, _as_typed(options))

    def needs_showing(self, fields: Iterable[FormField]) -> bool:
        """Whether any of these fields has an error, or holds something other than its default."""
        blank = self.blank(self.problem).typed
        return any(
            name in self.errors or self.typed.get(name, "") not in ("", blank.get(name))
            for name in (field.name for field in fields)
        )

    def question(self) -> Question | None:
        """The question that the form asks, or None if it has faults, which are then in `errors`."""
        fields = {field.name: field for field in (*FORMS[self.problem].fields, *COMMON)}
        options: dict[str, object] = {"problem": self.problem}
        for name in filter(self.typed.get, fields):
            try:
                options[name] = fields[name].read(self.typed[name])
            except ValueError as error:
                self.errors[name] = str(error)
        if self.errors:
            return None
        try:
            return _QUESTION.validate_python(options)
        except ValidationError as error:
            for fault in error.errors():
                name = next((str(part) for part in fault["loc"][1:2] if part in fields), "")
                self.errors[name] = fault["msg"].removeprefix("Value error, ").replace("_", " ")
            return None


def _as_typed(options: dict[str, Any]) -> dict[str, str]:
    """Options as the texts of their fields. A box that is not ticked has none."""
    return {
        name: _as_list(value) if isinstance(value, list) else str(value)
        for name, value in options.items()
        if value is not False
    }


def _as_csv(edges: list[dict[str, Any]] | int) -> str:
    """The inverse of `_edges`. For a list that the run did not keep, a text that is refused."""
    if isinstance(edges, int):
        return f"(list its {edges} edges again)"
    header = [name for name in ("source", "target", "site", "id") if any(name in e for e in edges)]
    writer = csv.DictWriter(text := io.StringIO(), header, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(edges)
    return text.getvalue().strip()


def _as_list(items: list[Any]) -> str:
    """The inverse of `_names`, `_numbers` and `_pairs`."""
    if items and isinstance(items[0], list | tuple):
        return "\n".join(map(_as_list, items))
    words = (str(item).replace('"', '""') for item in items)
    return ", ".join(f'"{word}"' if set(word) & set(',"') else word for word in words)
