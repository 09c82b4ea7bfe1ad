"""What the owner says about how a source is to be read."""

from dataclasses import dataclass, field
from typing import Any

from site_protocol.errors import BadInputError

DEFAULT_TABLE = "edges"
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


def _option(text: str, default: bool | None = None, flags: str | None = None) -> Any:
    """A field with its help text, and its flags if they do not follow from its name."""
    return field(default=default, metadata={"help": text, "flags": flags})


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
    decimal: str | None = _option("Decimal mark of the weights, '.' or ','; the other may group.")
    header: bool | None = _option(
        "Whether the first line of a text file or sheet is a header, and so no edge."
    )
    comments: bool | None = _option("Whether text lines that begin with # or % are comments.")
    directed: bool | None = _option(
        "Take each row as one arc from source to target, or as an edge that goes both ways, "
        "whatever the source declares.",
        flags="--directed/--undirected",
    )
    vertex_attribute: str | None = _option(
        "The attribute of a graph file's nodes that names the vertices, or id for their ids."
    )

    def __post_init__(self) -> None:
        if self.table is not None and self.query is not None:
            raise BadInputError("give --table or --query, not both")
        if self.columns is not None and not 2 <= len(self.columns) <= 4:
            raise BadInputError("--columns takes SOURCE,TARGET,WEIGHT and perhaps ID")
        if self.format not in (None, *FORMATS):
            raise BadInputError(f"--format must be one of {', '.join(FORMATS)}")
        if self.decimal not in (None, ".", ","):
            raise BadInputError("--decimal must be '.' or ','")

    @property
    def listing(self) -> bool:
        """Whether the rows only name edges, as a tree does, and so need no weights."""
        return False
