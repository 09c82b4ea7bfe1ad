"""Writing an answer's edges to a file or a database, with no further options."""

import os

import pyarrow as pa

from fedmst.export.output import Output


def check_output(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `write_edges` could not write."""
    Output(os.fspath(path)).check()


def write_edges(edges: pa.Table, path: str | os.PathLike[str]) -> None:
    """Write all of the edges or nothing."""
    Output(os.fspath(path)).write(edges)
