"""Reading a table from its pages, as "Database File Format" in SQLite's manual lays them out.

This is several times quicker than SQLite's interpreter. The file stands still meanwhile, as
`access` explains. Whatever is unusual or damaged is left for SQLite to read or to refuse.
"""

import sqlite3
from collections.abc import Generator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from site_agent.sources.sql.selection import Selection
from site_agent.sources.sql.spool import ColumnBatch
from site_agent.sources.sql.sqlite.cells import Bytes, Cells, Integers
from site_agent.sources.sql.sqlite.library import OpenFile
from site_agent.sources.sql.sqlite.records import LEAF, PADDING, ROWID, decode

BATCH_BYTES = 2 << 20

_INTERIOR = 5
_UTF8 = (1).to_bytes(4)
_SMALLEST_CELL = 6  # bytes, with its pointer
_FIRST_ROWID = -(2**63)
_EXTENT = """
    SELECT rootpage, page_size, page_count FROM sqlite_master, pragma_page_size, pragma_page_count
    WHERE type = 'table' AND name = :table"""


class TableTree(NamedTuple):
    """Where a table's rows lie, and which values to take from each."""

    file: OpenFile
    page_size: int
    usable: int
    """The bytes of a page that are not reserved for extensions."""

    leaves: Integers
    places: Integers
    """The position in a record of each column that is read, or ROWID."""

    reals: Bytes
    """Whether each of them is a REAL column, in which whole numbers are stored as integers."""


def find(connection: sqlite3.Connection, selection: Selection) -> TableTree | None:
    """The tree of a table with a rowid, if the database file holds all of it."""
    assert selection.table is not None

    def ask(sql: str) -> list[Any]:
        return connection.execute(sql, {"table": name}).fetchall()

    name, file = selection.table.name, OpenFile(connection)
    header = file.read(100, 0)
    columns = ask("SELECT type, pk, hidden FROM pragma_table_xinfo(:table)")
    # While its log is empty, a transaction keeps every checkpoint out of the file.
    is_whole = OpenFile(connection, log=True).is_empty()
    if not is_whole or header[56:60] != _UTF8 or any(hidden for _, _, hidden in columns):
        return None
    # A primary key has an index, unless it is the rowid under another name.
    is_alias = not ask("SELECT * FROM pragma_index_list(:table) WHERE origin = 'pk'")
    wanted = [field.position for field in selection.fields.values()]
    places = np.array([ROWID if is_alias and columns[i][1] else i for i in wanted], np.int64)
    reals = np.array([_is_real(columns[i][0]) for i in wanted], np.uint8)
    ((root, size, total),) = ask(_EXTENT)
    leaves = _leaves(file, size, np.array([root], np.int64), total)
    return (
        None if leaves is None else TableTree(file, size, size - header[20], leaves, places, reals)
    )


def read(tree: TableTree) -> Generator[ColumnBatch, None, int | None]:
    """The rows in order. Returns the rowid from which SQLite has to go on, if it does."""
    count = min(len(tree.leaves), max(1, BATCH_BYTES // tree.page_size))
    size = count * tree.page_size
    data = np.zeros(size + PADDING, np.uint8)
    cells = Cells.empty(len(tree.places), size // _SMALLEST_CELL, size)
    following = _FIRST_ROWID
    for start in range(0, len(tree.leaves), count):
        pages = tree.leaves[start : start + count]
        if not _load(tree, pages, data):
            return following
        layout = len(pages), tree.page_size, tree.usable, tree.places, tree.reals
        rows, last = decode(data, *layout, *cells)
        if rows < 0:
            return following
        if rows:
            yield cells.columns(rows)
            following = last + 1
    return None


def _is_real(declared: str) -> bool:
    """SQLite's rule for the affinity of a declared type."""
    declared = declared.upper()
    if any(word in declared for word in ("INT", "CHAR", "CLOB", "TEXT", "BLOB")):
        return False
    return any(word in declared for word in ("REAL", "FLOA", "DOUB"))


def _leaves(file: OpenFile, size: int, level: Integers, total: int) -> Integers | None:
    """The numbers of the leaf pages in order, found a level at a time. All lie equally deep."""
    met = level
    while met.min() > 1 and met.max() <= total and len(np.unique(met)) == len(met):
        if file.read(1, int(level[0] - 1) * size) == bytes([LEAF]):
            return level
        children = [_children(file.read(size, (page - 1) * size)) for page in level.tolist()]
        level = np.concatenate(children)
        met = np.concatenate([met, level])
    return None


def _children(page: bytes) -> Integers:
    """The pages below an interior one. For a damaged one this gives 0, which is no page."""
    count = int.from_bytes(page[3:5])
    if page[:1] == bytes([_INTERIOR]) and 12 + 2 * count <= len(page):
        starts = np.append(np.frombuffer(page, ">u2", count, 12), 8)  # the last is in the header
        if starts.max() + 4 <= len(page):
            pointers = np.frombuffer(page, np.uint8)[starts[:, None] + np.arange(4)]
            return np.array(pointers.view(">u4").ravel(), np.int64)
    return np.zeros(1, np.int64)


def _load(tree: TableTree, pages: Integers, data: Bytes) -> bool:
    """Read pages into `data`, each run of neighbours at once."""
    size = tree.page_size
    cuts = [0, *(np.flatnonzero(np.diff(pages) != 1) + 1).tolist(), len(pages)]
    return all(
        tree.file.read_into(data.data[start * size : stop * size], int(pages[start] - 1) * size)
        for start, stop in pairwise(cuts)
    )
