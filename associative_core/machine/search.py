"""The basic procedures that search a table. Each looks only at the rows marked in `among`.

MATCH, GREAT, MIN and MAX run as kernels. The meter is charged for the STAR text in each docstring.
"""

import numpy as np

from associative_core.machine import kernels
from associative_core.machine.meter import meter, procedure
from associative_core.machine.slices import WORD_TYPE, Slice, Word
from associative_core.machine.table import Table, check_sizes


def match(table: Table, among: Slice, word: Word | int) -> Slice:
    """MATCH: the rows that equal `word`.

    Z := X; for each column: Y := COL; if the word has 1 then Z := Z and Y else Z := Z and not Y
    """
    found = table._selected(among).copy()
    meter().charge("MATCH", kernels.match(table._columns, table.fit(word)._bits, found))
    return Slice(found, among._length)


def great(table: Table, among: Slice, word: Word | int) -> Slice:
    """GREAT: the rows that are greater than `word`.

    CLR(Z); E := X; for each column: Y := COL;
        if the word has 1 then E := E and Y else Y := Y and E; Z := Z or Y; E := E and not Y
    """
    equal = table._selected(among).copy()
    found = np.zeros(len(equal), WORD_TYPE)
    meter().charge("GREAT", kernels.great(table._columns, table.fit(word)._bits, equal, found))
    return Slice(found, among._length)


def minimum(table: Table, among: Slice) -> Slice:
    """MIN: the rows that hold the least number.

    Z := X; for each column: Y := COL; Y := Z and not Y; if SOME(Y) then Z := Y
    """
    return _extreme("MIN", table, among)


def maximum(table: Table, among: Slice) -> Slice:
    """MAX: the rows that hold the greatest number.

    Z := X; for each column: Y := COL; Y := Z and Y; if SOME(Y) then Z := Y
    """
    return _extreme("MAX", table, among)


def _extreme(name: str, table: Table, among: Slice) -> Slice:
    columns, found = table._columns, table._selected(among).copy()
    meter().charge(name, kernels.extreme(columns, name == "MIN", found), len(columns))
    return Slice(found, among._length)


@procedure("HIT")
def hit(table: Table, other: Table, among: Slice) -> Slice:
    """HIT: the rows in which two tables agree."""
    check_sizes(table, other)
    found = among.copy()
    for j in range(table.size):
        found -= table.col(j) ^ other.col(j)
    return found
