"""The type table: unsigned integers of any width, stored as bit columns."""

from operator import index
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from associative_core.machine import kernels
from associative_core.machine.errors import StarError, misfit
from associative_core.machine.meter import meter
from associative_core.machine.slices import WORD_TYPE, Slice, Word, checked, pack, word_count

BITS_OF_OCTET = (128 >> np.arange(8)).astype(np.uint8)[:, np.newaxis]


class Table:
    """`len(table)` rows of `size` bits. Column 0 is the leftmost and most significant."""

    __slots__ = ("_columns", "_length")

    def __init__(self, columns: NDArray[np.uint64], length: int) -> None:
        """For the machine's own use: each of `columns` holds the bits of one slice."""
        self._columns = columns
        self._length = length

    # Loading and reading out, which take no steps.

    @classmethod
    def of(cls, numbers: ArrayLike, size: int | None = None) -> Self:
        """Load integers that are not negative, by default in as few columns as hold them."""
        values = _unsigned(numbers)
        needed = int(values.max(initial=0)).bit_length()
        size = max(needed, 1) if size is None else size
        if needed > size:
            raise StarError(f"a table of {size} columns cannot hold a number of {needed} bits")
        octets = _octets(values, (size + 7) >> 3)
        bits = (octets[:, np.newaxis] & BITS_OF_OCTET).reshape(8 * len(octets), len(values))
        return cls(pack(bits[len(bits) - size :]), len(values))

    @classmethod
    def blank(cls, length: int, size: int) -> Self:
        """Declare a table. It starts as zeros."""
        return cls(np.zeros((size, word_count(length)), WORD_TYPE), length)

    def numbers(self) -> list[int]:
        """The rows, as integers."""
        return [int(self._read(i)) for i in range(self._length)]

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        return f"<Table of {self._length} rows and {self.size} columns>"

    @property
    def size(self) -> int:
        """size(T): the number of columns, which the control unit knows."""
        return len(self._columns)

    # Elementary operations.

    def row(self, i: int) -> Word:
        """ROW(i, T)."""
        i = checked(i, self._length)
        meter().accesses += 1
        return self._read(i)

    def set_row(self, i: int, word: Word | int) -> None:
        """ROW(i, T) := word."""
        place, bit = divmod(checked(i, self._length), 64)
        bits = self.fit(word).flags().astype(WORD_TYPE) << bit
        meter().accesses += 1
        self._columns[:, place] = self._columns[:, place] & ~np.uint64(1 << bit) | bits

    def col(self, j: int) -> Slice:
        """COL(j, T)."""
        bits = self._columns[checked(j, self.size)]
        meter().accesses += 1
        return Slice(bits.copy(), self._length)

    def set_col(self, j: int, column: Slice) -> None:
        """COL(j, T) := column."""
        self._columns[checked(j, self.size)] = self._selected(column)
        meter().accesses += 1

    def attach(self, column: Slice) -> None:
        """with(Y, T): add a column on the left."""
        self._columns = np.vstack([self._selected(column), self._columns])
        meter().accesses += 1

    def fit(self, word: Word | int) -> Word:
        """The same number in as many bits as a row has."""
        if not isinstance(word, Word):
            return Word.spell(index(word), self.size)
        return word if word._length == len(self._columns) else Word.spell(int(word), self.size)

    def _read(self, i: int) -> Word:
        size = len(self._columns)
        bits = np.zeros(word_count(size), WORD_TYPE)
        kernels.read_row(self._columns, i, bits)
        return Word(bits, size)

    def _selected(self, rows: Slice) -> kernels.Bits:
        """The bits of a slice of this table. Kernels rely on this check of its length."""
        if rows._length != self._length:
            raise misfit(self._length, rows._length)
        return rows._bits


def check_sizes(table: Table, other: Table) -> None:
    """Refuse two tables with different numbers of columns, which a procedure could not pair."""
    if table.size != other.size:
        raise StarError(f"tables of {table.size} and {other.size} columns do not pair up")


def _unsigned(numbers: ArrayLike) -> NDArray[Any]:
    # Left to itself, NumPy makes floats of a list that has an integer past int64.
    values = numbers if isinstance(numbers, np.ndarray) else np.array(numbers, object)
    whole = values.dtype.kind in "iub" or all(hasattr(v, "__index__") for v in values.flat)
    if values.ndim != 1 or not whole or values.min(initial=0) < 0:
        raise StarError("a table holds a flat sequence of integers that are not negative")
    return values


def _octets(values: NDArray[Any], count: int) -> NDArray[np.uint8]:
    """One line for each of the low `count` bytes of the values, most significant first."""
    if count <= 8:
        octets = values.astype(">u8").view(np.uint8).reshape(-1, 8)[:, 8 - count :]
    else:
        joined = b"".join(int(value).to_bytes(count) for value in values)
        octets = np.frombuffer(joined, np.uint8).reshape(-1, count)
    return np.ascontiguousarray(octets.T)
