"""The types slice and word: a bit column and a bit row, with the same operations."""

from operator import index
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from associative_core.graph import NONE, Mask, Rows
from associative_core.machine import kernels
from associative_core.machine.errors import StarError, misfit
from associative_core.machine.kernels import Bits
from associative_core.machine.meter import meter

WORD_TYPE = np.dtype(np.uint64)


def word_count(length: int) -> int:
    """The 64-bit words that hold so many components."""
    return (length + 63) >> 6


def pack(flags: NDArray[np.bool_] | NDArray[np.uint8]) -> NDArray[np.uint64]:
    """Pack the last axis into 64-bit words."""
    octets = np.packbits(flags, axis=-1, bitorder="little")
    padded = np.zeros((*flags.shape[:-1], 8 * word_count(flags.shape[-1])), np.uint8)
    padded[..., : octets.shape[-1]] = octets
    return padded.view(WORD_TYPE)


def checked(i: int, length: int) -> int:
    """A position from 0 to `length` - 1. A negative one is an error: FND may have found nothing."""
    if not 0 <= i < length:
        raise IndexError(f"there is no position {i} among {length}")
    return index(i)


class Slice:
    """One bit for each row, numbered from 0. Each operation on it is one step.

    `x & y`, `x | y`, `x ^ y`, `~x` and `x - y` (x and not y) give new slices. Only `x[i] = bit`
    and `x.step()` change one.
    """

    __slots__ = ("_bits", "_length")

    def __init__(self, bits: Bits, length: int) -> None:
        """For the machine's own use: the bits past `length` must be zero."""
        self._bits = bits
        self._length = length

    # Loading and reading out, which take no steps.

    @classmethod
    def of(cls, flags: ArrayLike) -> Self:
        """The slice with these components."""
        mask = np.asarray(flags, np.bool_)
        if mask.ndim != 1:
            raise StarError("a slice is made of a flat sequence of bits")
        return cls(pack(mask), len(mask))

    @classmethod
    def at(cls, rows: ArrayLike, length: int) -> Self:
        """The slice with ones in these rows."""
        mask, places = np.zeros(length, np.bool_), np.asarray(rows, np.int64)
        if places.size:
            checked(places.min(), length)
        mask[places] = True
        return cls.of(mask)

    def flags(self) -> Mask:
        """The components, as an array."""
        octets = self._bits.view(np.uint8)
        return np.unpackbits(octets, count=self._length, bitorder="little").view(np.bool_)

    def rows(self) -> Rows:
        """The positions of the ones, in order."""
        return self.flags().nonzero()[0]

    def __len__(self) -> int:
        return self._length

    def __str__(self) -> str:
        number = int.from_bytes(self._bits.tobytes(), "little")
        return f"{number:0{self._length}b}"[::-1][: self._length]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} '{self}'>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Slice) and np.array_equal(self.flags(), other.flags())

    # Elementary operations.

    @classmethod
    def zeros(cls, length: int) -> Self:
        """CLR."""
        meter().accesses += 1
        return cls(np.zeros(word_count(length), WORD_TYPE), length)

    @classmethod
    def ones(cls, length: int) -> Self:
        """SET."""
        meter().accesses += 1
        return cls(~np.zeros(word_count(length), WORD_TYPE), length)._trimmed()

    @classmethod
    def mask1(cls, length: int, k: int) -> Self:
        """MASK1: k zeros and k ones in turn, where k is a power of two."""
        if k < 1 or k & (k - 1):
            raise StarError(f"MASK1 needs a power of two, not {k}")
        meter().accesses += 1
        return cls.of(np.arange(length) & k)

    def copy(self) -> Self:
        """The assignment X := Y."""
        meter().accesses += 1
        return type(self)(self._bits.copy(), self._length)

    def __getitem__(self, i: int) -> bool:
        i = checked(i, self._length)
        meter().accesses += 1
        return bool(self._bits.item(i >> 6) >> (i & 63) & 1)

    def __setitem__(self, i: int, bit: bool) -> None:
        i = checked(i, self._length)
        meter().accesses += 1
        word, one = self._bits.item(i >> 6), 1 << (i & 63)
        self._bits[i >> 6] = word | one if bit else word & ~one

    def first(self) -> int:
        """FND: the position of the first one, or -1."""
        meter().accesses += 1
        place = kernels.next_word(self._bits, 0)
        if place == NONE:
            return NONE
        word = self._bits.item(place)
        return (place << 6) + (word & -word).bit_length() - 1

    def step(self) -> int:
        """STEP: FND, which also resets the one that it finds."""
        i = self.first()
        if i != NONE:
            self._bits[i >> 6] = self._bits.item(i >> 6) ^ 1 << (i & 63)
        return i

    def some(self) -> bool:
        """SOME: whether any component is one."""
        meter().tests += 1
        return kernels.next_word(self._bits, 0) != NONE

    __bool__ = some

    def zero(self) -> bool:
        """ZERO: whether no component is one."""
        return not self.some()

    def __and__(self, other: "Slice") -> Self:
        return type(self)(self._bits & self._operand(other), self._length)

    def __or__(self, other: "Slice") -> Self:
        return type(self)(self._bits | self._operand(other), self._length)

    def __xor__(self, other: "Slice") -> Self:
        return type(self)(self._bits ^ self._operand(other), self._length)

    def __sub__(self, other: "Slice") -> Self:
        return type(self)(self._bits & ~self._operand(other), self._length)

    def __invert__(self) -> Self:
        meter().accesses += 1
        return type(self)(~self._bits, self._length)._trimmed()

    def shift_up(self, k: int = 1) -> Self:
        """Shift: component i + k moves to i, and zeros enter at the bottom."""
        places, bits, moved = self._shift(k)
        kept = self._bits[places:]
        moved[: len(kept)] = kept >> bits
        moved[: len(kept[1:])] |= kept[1:] << 64 - bits
        return type(self)(moved, self._length)

    def shift_down(self, k: int = 1) -> Self:
        """Shift: component i moves to i + k, and zeros enter at the top."""
        places, bits, moved = self._shift(k)
        kept = self._bits[: len(moved[places:])]
        moved[places:] = kept << bits
        moved[places + 1 :] |= kept[:-1] >> 64 - bits
        return type(self)(moved, self._length)._trimmed()

    def _shift(self, k: int) -> tuple[int, int, Bits]:
        """A distance in words and bits, and a cleared place for the result."""
        if k < 0:
            raise StarError(f"a slice cannot shift by {k} positions")
        return *divmod(index(k), 64), self.zeros(self._length)._bits

    def _operand(self, other: "Slice") -> Bits:
        if other._length != self._length:
            raise misfit(self._length, other._length)
        meter().accesses += 1
        return other._bits

    def _trimmed(self) -> Self:
        if spare := self._length & 63:
            self._bits[-1] = self._bits.item(-1) & (1 << spare) - 1
        return self


class Word(Slice):
    """A row of a table, most significant bit first. `int(word)` is the number that it spells."""

    __slots__ = ()

    @classmethod
    def spell(cls, number: int, size: int) -> Self:
        """A constant of the control unit, in so many bits."""
        if number < 0 or number >> size:
            raise StarError(f"{number} does not fit in a word of {size} bits")
        mirrored = int(f"{number:0{size}b}"[::-1], 2)
        octets = bytearray(mirrored.to_bytes(8 * word_count(size), "little"))
        return cls(np.frombuffer(octets, WORD_TYPE), size)

    def __int__(self) -> int:
        return int(str(self) or "0", 2)
