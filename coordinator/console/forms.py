"""A form for each problem, and the way from what was typed to a question."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from coordinator.questions import AnyQuestion, Compare, Mst, Question, parse_number
from coordinator.records import Run
from site_protocol.errors import BadInputError
from site_protocol.vertices.spreadsheets import EDGE_COLUMNS, restore

_QUESTION: TypeAdapter[AnyQuestion] = TypeAdapter(Question)


def _numbers(text: str) -> list[int | float]:
    return [parse_number(word) for word in text.replace(",", " ").split()]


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
            if tuple(header) == EDGE_COLUMNS:
                cells = restore(pa.array(cells)).to_pylist()
            edge: dict[str, Any] = {k: v for k, v in zip(header, cells, strict=False) if v}
            if len(cells) > len(header) or not {"source", "target"} <= set(edge):
                raise ValueError(f"write {','.join(header)}")
            if "weight" in edge:
                edge["weight"] = parse_number(edge["weight"])
            edges.append(edge)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None
    return edges


class Field(NamedTuple):
    name: str
    label: str
    read: Callable[[str], object] = str
    hint: str = ""
    choices: tuple[str, ...] = ()

    @property
    def widget(self) -> str:
        others = {bool: "checkbox", _edges: "textarea"}
        return "select" if self.choices else others.get(self.read, "text")


class Form(NamedTuple):
    title: str
    purpose: str
    fields: tuple[Field, ...]


_MAXIMUM = Field("maximum", "Greatest weight instead of least", bool)
_COLLECT = Field("collect", "Collect the answer's edges, to list and draw them", bool)
_ALGORITHM = Field(
    "algorithm",
    "Algorithm",
    hint="prim takes a round per vertex.",
    choices=("sieve", "links", "prim"),
)

FORMS = {
    "mst": Form(
        "Spanning tree",
        "The minimum spanning forest of all the sites' edges.",
        (
            _ALGORITHM,
            Field("bands", "Bands", parse_number, "Optional: more show less."),
            _MAXIMUM,
            _COLLECT,
        ),
    ),
    "compare": Form(
        "Compare",
        "Runs every spanning tree algorithm. If prim is run, the sites show it every edge.",
        (
            Field("bands", "Band counts", _numbers, "For sieve, with commas."),
            Field(
                "max_prim_rounds",
                "Most rounds for prim",
                parse_number,
                "Past this, it is predicted.",
            ),
            _MAXIMUM,
        ),
    ),
    "verify": Form(
        "Verify",
        "Is a tree a minimum spanning forest of today's tables? Give a run, or list its edges.",
        (
            Field("run", "Earlier run", str.strip, "The id of a run that found a tree."),
            Field("tree", "Edges", _edges, "source,target on each line, or the CSV of --output."),
        ),
    ),
    "degree": Form(
        "Degree limit",
        "The lightest spanning forest with at most, or exactly, so many edges at one vertex.",
        (
            Field("vertex", "Vertex"),
            Field("at_most", "At most", parse_number),
            Field("exactly", "Or exactly", parse_number),
            _COLLECT,
        ),
    ),
    "clusters": Form(
        "Clusters",
        "Single linkage: so many clusters, or those that edges up to a weight make.",
        (
            Field("k", "Clusters (k)", parse_number),
            Field("threshold", "Or a threshold", parse_number),
            _COLLECT,
        ),
    ),
    "bottleneck": Form(
        "Bottleneck",
        "The heaviest edge on the best path between two vertices.",
        (
            Field("from", "From"),
            Field("to", "To"),
            Field("bands", "Bands", parse_number, "1 to 5; 4 if empty."),
        ),
    ),
    "arborescence": Form(
        "Arborescence",
        "The lightest arcs by which a root reaches every vertex.",
        (Field("root", "Root"), _MAXIMUM, _COLLECT),
    ),
    "branching": Form(
        "Branching",
        "The heaviest arcs with no cycle and at most one into each vertex.",
        (_COLLECT,),
    ),
    "cycle": Form(
        "Critical cycle", "A cycle in which each arc is the heaviest into its head.", (_COLLECT,)
    ),
}
COMMON = (
    Field("a", "Cost of a message (a)", parse_number),
    Field("b", "Cost of an operation (b)", parse_number),
    Field("engine", "Engine", choices=("auto", "fast", "star")),
    Field("skip_invalid", "Skip and count bad rows", bool),
)


@dataclass
class Entry:
    """What stands in one problem's form."""

    problem: str
    typed: dict[str, str]
    errors: dict[str, str] = field(default_factory=dict)
    """By the field's name; under "" is what concerns the whole form."""

    def __post_init__(self) -> None:
        if self.problem not in FORMS:
            raise BadInputError(f"the problem must be one of {', '.join(FORMS)}")

    @classmethod
    def blank(cls, problem: str) -> "Entry":
        usual = Compare() if problem == "compare" else Mst(collect=True)
        return cls(problem, _as_typed(usual.model_dump(exclude_none=True)))

    @classmethod
    def repeating(cls, run: Run) -> "Entry":
        return cls(run.problem, _as_typed(run.options | {"algorithm": run.algorithm or ""}))

    def question(self) -> AnyQuestion | None:
        """None if it has faults, which are then in `errors`."""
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
    return {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in options.items()
        if value is not False
    }
