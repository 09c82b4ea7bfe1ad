"""Matrix Market coordinate files. Each stored entry is an edge, also if it is zero."""

from typing import IO

from site_agent.sources.files.numbered.entries import ContentLines, DeclaredGraph, read_entries
from site_agent.sources.files.source import FileReading
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import counts
from site_protocol.errors import BadInputError
from site_protocol.rows import Direction

_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the banner and the sizes, and then the entries."""
    lines = ContentLines(file, r"\s*%", options)
    sizes = counts(lines.take())
    field, symmetry = _banner(lines.first_comment)
    if len(sizes) != 3:
        raise BadInputError("the line 'ROWS COLUMNS ENTRIES' is missing")
    if sizes[0] != sizes[1]:
        raise BadInputError("the matrix is not square, so its rows and columns are not one graph's")
    direction: Direction = "undirected" if symmetry == "symmetric" else "directed"
    declared = DeclaredGraph("Matrix Market", sizes[0], sizes[2], field != "pattern", direction)
    return read_entries(lines, declared, options)


def _banner(line: str) -> tuple[str, str]:
    match line.lower().lstrip("%").split():
        case ["matrixmarket", "matrix", "coordinate", field, symmetry]:
            if field in _FIELDS and symmetry in ("general", "symmetric"):
                return field, symmetry
            raise BadInputError("the matrix must be real or integer, and general or symmetric")
        case ["matrixmarket", "matrix", "array", *_]:
            raise BadInputError(
                "a dense matrix does not say which entries are edges; save it as a sparse one"
            )
    raise BadInputError(
        "a Matrix Market file begins with '%%MatrixMarket matrix coordinate FIELD SYMMETRY'; "
        "for a plain list, pass --format csv"
    )
