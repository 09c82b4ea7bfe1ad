"""The basic procedures that write tables, a column at a time, in elementary operations."""

from associative_core.machine.errors import StarError
from associative_core.machine.meter import procedure
from associative_core.machine.slices import Slice, Word
from associative_core.machine.table import Table, check_sizes


@procedure("CLEAR")
def clear(table: Table) -> None:
    """CLEAR: set every column to zeros."""
    zeros = Slice.zeros(len(table))
    for j in range(table.size):
        table.set_col(j, zeros)


@procedure("MERGE")
def merge(source: Table, among: Slice, target: Table) -> None:
    """MERGE: copy the marked rows of `source` into `target`, which keeps its other rows."""
    check_sizes(source, target)
    for j in range(source.size):
        target.set_col(j, (target.col(j) - among) | (source.col(j) & among))


@procedure("WMERGE")
def wmerge(word: Word | int, among: Slice, target: Table) -> None:
    """WMERGE: write one word into the marked rows of `target`, which keeps its other rows."""
    for j, bit in enumerate(target.fit(word).flags()):
        target.set_col(j, target.col(j) | among if bit else target.col(j) - among)


@procedure("ADDC")
def addc(table: Table, among: Slice, word: Word | int) -> Table:
    """ADDC: the marked rows plus `word`, and zero elsewhere. A carry out adds a column."""
    bits = table.fit(word).flags()
    total, carry = Table.blank(len(table), table.size), Slice.zeros(len(table))
    for j in reversed(range(table.size)):
        column = table.col(j) & among
        if bits[j]:
            total.set_col(j, among - (column ^ carry))
            carry |= column
        else:
            total.set_col(j, column ^ carry)
            carry &= column
    if carry.some():
        total.attach(carry)
    return total


@procedure("SUBTV")
def subtv(table: Table, other: Table, among: Slice) -> Table:
    """SUBTV: `table` minus `other` in the marked rows, and zero elsewhere."""
    check_sizes(table, other)
    difference, borrow = Table.blank(len(table), table.size), Slice.zeros(len(table))
    for j in reversed(range(table.size)):
        taken = other.col(j)
        unlike = (table.col(j) ^ taken) & among
        difference.set_col(j, unlike ^ borrow)
        borrow = (unlike & taken) | (borrow - unlike)
    if borrow.some():
        raise StarError(f"SUBTV would make row {borrow.first()} negative")
    return difference
