"""Reading a table from its pages, as "Database File Format" in SQLite's manual lays them out.

This is several times quicker than SQLite's interpreter. The connection's read transaction keeps
the file still meanwhile. Whatever is unusual or damaged is left for SQLite to read or to refuse.
"""

import os
import sqlite3
import threading
from collections.abc import Generator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from site_agent.sources.sql.selection import Selection
from site_agent.sources.sql.sqlite.cells import Bytes, Cells, Numbers
from site_agent.sources.sql.sqlite.proof import file_state
from site_agent.sources.sql.sqlite.records import LEAF, PADDING, ROWID, decode
from site_agent.sources.values import Column
from site_protocol.errors import SiteError

BATCH_BYTES = 2 << 20

_INTERIOR = 5
_UTF8 = (1).to_bytes(4)
_SMALLEST_CELL = 6  # bytes, with its pointer
_FIRST_ROWID = -(2**63)

_descriptors: dict[tuple[int, int], int] = {}
_opening = threading.Lock()


class Tree(NamedTuple):
    """Where a table's rows lie, and which values to take from each."""

    descriptor: int
    page_size: int
    usable: int
    """The bytes of a page that are not reserved for extensions."""

    leaves: Numbers
    places: Numbers
    """The position in a record of each column that is read, or ROWID."""

    reals: Bytes
    """Whether each of them is a REAL column, in which whole numbers are stored as integers."""


def find(
    connection: sqlite3.Connection, path: Path, selection: Selection, identity: object
) -> Tree | None:
    """The tree of a table with a rowid, if the file with this identity holds all of it."""
    assert selection.table is not None
    name, state = [selection.table.name], file_state(path)
    if not hasattr(os, "preadv") or state is None or state.has_log or state.identity != identity:
        return None
    columns = connection.execute(
        "SELECT type, pk, hidden FROM pragma_table_xinfo(?)", name
    ).fetchall()
    descriptor = _descriptor(path, state.identity)
    if descriptor is None or any(hidden for _, _, hidden in columns):
        return None
    header = os.pread(descriptor, 100, 0)
    if header[56:60] != _UTF8:
        return None
    # A primary key has an index, unless it is the rowid under another name.
    indexed = "SELECT * FROM pragma_index_list(?) WHERE origin = 'pk'"
    is_alias = not connection.execute(indexed, name).fetchall()
    wanted = [
        selection.names.index(field.label) if field.label in selection.names else -1
        for field in selection.fields.values()
    ]
    if -1 in wanted:
        return None
    places = np.array([ROWID if is_alias and columns[i][1] else i for i in wanted], np.int64)
    reals = np.array([_is_real(columns[i][0]) for i in wanted], np.uint8)
    size = connection.execute("PRAGMA page_size").fetchone()[0]
    root = "SELECT rootpage FROM sqlite_master WHERE type = 'table' AND name = ?"
    roots = np.array(connection.execute(root, name).fetchone(), np.int64)
    leaves = _leaves(descriptor, size, roots, state.contents[0] // size)
    return (
        None if leaves is None else Tree(descriptor, size, size - header[20], leaves, places, reals)
    )


def read(tree: Tree) -> Generator[Sequence[Column], None, int | None]:
    """The rows in order. Returns the rowid from which SQLite has to go on, if it does."""
    count = min(len(tree.leaves), max(1, BATCH_BYTES // tree.page_size))
    size = count * tree.page_size
    data = np.zeros(size + PADDING, np.uint8)
    cells = Cells.empty(len(tree.places), size // _SMALLEST_CELL, size)
    following, written = _FIRST_ROWID, os.fstat(tree.descriptor).st_mtime_ns
    for start in range(0, len(tree.leaves), count):
        pages = tree.leaves[start : start + count]
        loaded = _load(tree, pages, data)
        if os.fstat(tree.descriptor).st_mtime_ns != written:  # A plain copy heeds no lock.
            raise SiteError("the database file was overwritten while it was being read; try again")
        if not loaded:
            return following
        layout = len(pages), tree.page_size, tree.usable, tree.places, tree.reals
        rows, last = decode(data, *layout, *cells)
        if rows < 0:
            return following
        if rows:
            yield cells.columns(rows)
            following = last + 1
    return None


def _descriptor(path: Path, identity: tuple[int, int]) -> int | None:
    """The file, opened once and kept open until it has been deleted.

    To close any descriptor of a file is to drop every lock that the process has on it, and so
    those of all its SQLite connections.
    """
    with _opening:
        for key in [key for key, old in _descriptors.items() if not os.fstat(old).st_nlink]:
            os.close(_descriptors.pop(key))
        if identity not in _descriptors:
            try:
                descriptor = os.open(path, os.O_RDONLY)
            except OSError:
                return None
            status = os.fstat(descriptor)
            _descriptors[status.st_dev, status.st_ino] = descriptor
        return _descriptors.get(identity)


def _is_real(declared: str) -> bool:
    """SQLite's rule for the affinity of a declared type."""
    declared = declared.upper()
    if any(word in declared for word in ("INT", "CHAR", "CLOB", "TEXT", "BLOB")):
        return False
    return any(word in declared for word in ("REAL", "FLOA", "DOUB"))


def _leaves(descriptor: int, size: int, level: Numbers, total: int) -> Numbers | None:
    """The numbers of the leaf pages in order, found a level at a time. All lie equally deep."""
    met = level
    while met.min() > 1 and met.max() <= total and len(np.unique(met)) == len(met):
        if os.pread(descriptor, 1, (level[0] - 1) * size) == bytes([LEAF]):
            return level
        children = [_children(os.pread(descriptor, size, (page - 1) * size)) for page in level]
        level = np.concatenate(children)
        met = np.concatenate([met, level])
    return None


def _children(page: bytes) -> Numbers:
    """The pages below an interior one. For a damaged one this gives 0, which is no page."""
    count = int.from_bytes(page[3:5])
    if page[:1] == bytes([_INTERIOR]) and 12 + 2 * count <= len(page):
        starts = np.append(np.frombuffer(page, ">u2", count, 12), 8)  # the last is in the header
        if starts.max() + 4 <= len(page):
            pointers = np.frombuffer(page, np.uint8)[starts[:, None] + np.arange(4)]
            return np.array(pointers.view(">u4").ravel(), np.int64)
    return np.zeros(1, np.int64)


def _load(tree: Tree, pages: Numbers, data: Bytes) -> bool:
    """Read pages into `data`, each run of neighbours at once."""
    size = tree.page_size
    cuts = [0, *(np.flatnonzero(np.diff(pages) != 1) + 1).tolist(), len(pages)]
    return all(
        os.preadv(
            tree.descriptor, [data.data[start * size : stop * size]], (pages[start] - 1) * size
        )
        == (stop - start) * size
        for start, stop in pairwise(cuts)
    )
