"""What the owner says about how a source is to be read."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from decimal import Decimal
from typing import Any, ClassVar

from site_protocol.errors import BadInputError
from site_protocol.units import LONGEST_UNIT

DEFAULT_TABLE = "edges"
ANSWER_TABLE = "answer"
"""The table that an answer is written to, unless another is named."""
FORMATS = (
    "csv",
    "parquet",
    "excel",
    "json",
    "dimacs",
    "mtx",
    "steinlib",
    "graphml",
    "matrix",
    "phylip",
    "pajek",
    "gml",
    "gexf",
)
OTHER_COLUMNS = ""
"""Among the attributes to read, it stands for every named column that has no role."""
OF_DATABASES = frozenset({"table", "query", "version_query", "partition_by"})
OF_TEXT = frozenset({"encoding", "delimiter", "header", "comments"})
OF_SOME_SOURCES = OF_DATABASES | OF_TEXT | {"format", "vertex_attribute"}
"""The options that only some kinds of source have a use for."""


def flags_of(options: Iterable[str]) -> str:
    """Options as a command line spells them, for a message."""
    spelled = {"directed": "--directed or --undirected"}
    return ", ".join(spelled.get(name, f"--{name.replace('_', '-')}") for name in options)


def _option(text: str, default: bool | None = None, flags: str | None = None) -> Any:
    """A field with its help text, and its flags if they do not follow from its name."""
    return field(default=default, metadata={"help": text, "flags": flags})


def _checked_scale(scale: Any) -> float:
    try:
        if 0 < float(scale) < math.inf and not isinstance(scale, bool):
            return float(scale)
    except (TypeError, ValueError):
        pass
    raise BadInputError("--scale takes a number above zero, such as 0.001")


def _is_name_of_unit(unit: str) -> bool:
    return bool(unit.strip()) and unit.isprintable() and len(unit) <= LONGEST_UNIT


@dataclass(frozen=True)
class ReadOptions:
    """How to read a source. Each field is also the command-line flag of the same name.

    None leaves the matter to the default, or to what the data itself shows.

    >>> import fedmst, pyarrow as pa
    >>> roads = pa.table({"start": ["a"], "end": ["b"], "km": [7], "toll": [2]})
    >>> by_toll = ReadOptions(columns=("start", "end", "toll"))
    >>> fedmst.solve(roads, read=by_toll).result.total_weight
    2
    """

    table: str | None = _option("Table, view or Excel sheet that holds the edges (default: edges).")
    query: str | None = _option("SELECT statement that gives the edges, in place of a table.")
    columns: tuple[str, ...] | None = _option(
        "SOURCE,TARGET,WEIGHT[,ID], each a column's name or its position from 1."
    )
    unweighted: bool = _option("Give every edge the weight 1.", False)
    version_query: str | None = _option("SELECT whose result changes whenever the edges do.")
    partition_by: str | None = _option("Integer column by which a table is read in parts.")
    split_by: str | None = _option("Make one site for each value in this column.")
    format: str | None = _option(f"File format, if the extension hides it: {', '.join(FORMATS)}.")
    encoding: str | None = _option("Encoding of a text file, such as utf-8, cp1252 or shift_jis.")
    delimiter: str | None = _option("What separates the columns: one character, tab or space.")
    decimal: str | None = _option(
        "Decimal mark of the weights, '.' or ','. The other one may separate thousands."
    )
    header: bool | None = _option("Take the first line of a text file or sheet for a header.")
    comments: bool | None = _option("Take text lines that begin with # or % for comments.")
    directed: bool | None = _option(
        "Take each row as one arc from source to target, whatever the source declares.",
        flags="--directed/--undirected",
    )
    vertex_attribute: str | None = _option(
        "The attribute of a graph file's nodes that names the vertices, or id for their ids."
    )
    zero_is_no_edge: bool = _option(
        "Take a weight of zero for no edge, as in an adjacency matrix.", False
    )
    unit: str | None = _option("Unit of the weights after scaling, such as km. Sites must agree.")
    scale: float | None = _option("Multiply the weights by this, in exact decimal arithmetic.")
    aliases: str | None = _option(
        "File of two columns, from this table's vertex names to the federation's."
    )

    attributes: ClassVar[tuple[str, ...]] = ()
    """The other columns to read. They follow from a run or a policy, and have no flag here."""
    attributes_are_offered: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if isinstance(self.aliases, os.PathLike):
            object.__setattr__(self, "aliases", os.fspath(self.aliases))
        if self.scale is not None:
            object.__setattr__(self, "scale", _checked_scale(self.scale))
        if self.unit is not None and not _is_name_of_unit(self.unit):
            raise BadInputError(f"--unit takes a name of up to {LONGEST_UNIT} characters, like km")
        if self.aliases is not None and (not self.aliases or "\0" in self.aliases):
            raise BadInputError("--aliases takes the name of a file")
        if self.unweighted and (self.scale is not None or self.unit is not None):
            raise BadInputError("--unweighted gives every edge the weight 1: no --scale or --unit")
        if self.table is not None and self.query is not None:
            raise BadInputError("give --table or --query, not both")
        if self.columns is not None and not 2 <= len(self.columns) <= 4:
            raise BadInputError("--columns takes SOURCE,TARGET,WEIGHT and perhaps ID")
        if self.format not in (None, *FORMATS):
            raise BadInputError(f"--format must be one of {', '.join(FORMATS)}")
        if self.decimal not in (None, ".", ","):
            raise BadInputError("--decimal must be '.' or ','")

    def given(self) -> dict[str, Any]:
        """The options that are not left at their defaults, by name."""
        values = ((option, getattr(self, option.name)) for option in fields(ReadOptions))
        return {option.name: value for option, value in values if value != option.default}

    @property
    def exact_scale(self) -> Decimal | None:
        """The scale as the decimal that its owner wrote."""
        return None if self.scale is None else Decimal(repr(self.scale))

    @property
    def listing(self) -> bool:
        """Whether the rows only name edges, as a tree does, and so need no weights."""
        return False


@dataclass(frozen=True)
class _WithAttributes(ReadOptions):
    attributes: tuple[str, ...] = ()  # type: ignore[misc]
    attributes_are_offered: bool = False  # type: ignore[misc]


def also_reading(options: ReadOptions, names: Iterable[str], offered: bool = False) -> ReadOptions:
    """The same options with these attributes. See `Source.with_attributes`."""
    return _WithAttributes(
        **options.given(), attributes=tuple(names), attributes_are_offered=offered
    )
