"""Exact order and arithmetic for weights, whether integers or floats."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import Weights

SIGN = np.uint64(1 << 63)
MANTISSA_BITS = 53
EXCESS_BITS = 63 - MANTISSA_BITS
"""The lowest bits of an int64, which a float may lose."""
NARROW_BITS = 60
"""Integers this wide can be added a few times within int64."""
SUM_DIGITS = 13
"""A sum of decimals with up to so many digits is told from a sum of arbitrary floats."""


def ordinals(weights: Weights) -> NDArray[np.uint64]:
    """Unsigned integers that compare as the weights do."""
    if weights.dtype == object:
        return np.unique(weights, return_inverse=True)[1].astype(np.uint64)
    if weights.dtype.kind == "i":
        return weights.astype(np.int64, copy=False).view(np.uint64) ^ SIGN
    bits = (weights + 0.0).view(np.int64)  # adding zero turns -0.0 into 0.0
    flip = (bits >> 63).view(np.uint64) | SIGN  # every bit of a negative, else the sign alone
    return np.asarray(bits.view(np.uint64) ^ flip)


def joint_ordinals(weights: Weights) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """Pairs of unsigned integers that compare as the weights do, whichever type each weight has.

    The first stands for the greatest float that is not above the weight. The second is what an
    integer has beyond that float, which is less than 2**EXCESS_BITS.
    """
    if weights.dtype.kind == "f":
        return ordinals(weights), np.zeros(len(weights), np.uint64)
    floats = np.minimum(weights.astype(np.float64), np.nextafter(2.0**63, 0))
    floats = np.where(floats.astype(np.int64) > weights, np.nextafter(floats, -np.inf), floats)
    return ordinals(floats), (weights - floats.astype(np.int64)).astype(np.uint64)


def reverse(weights: Weights) -> Weights:
    """Weights in the opposite order. Unlike negation, this cannot overflow."""
    return ~weights if weights.dtype.kind == "i" else -weights


def concatenate(parts: Sequence[Weights]) -> Weights:
    """Join weights from several tables in the cheapest type that holds them all exactly."""
    parts = [part for part in parts if len(part)] or [np.empty(0, np.int64)]
    mixed = len({part.dtype for part in parts}) > 1
    if mixed and not all(map(fits_float, parts)):
        return np.concatenate([part.astype(object) for part in parts])
    return np.concatenate(parts)


def fits_float(weights: Weights) -> bool:
    """Whether float64 is sure to hold these weights exactly."""
    if weights.dtype.kind == "f" or not len(weights):
        return True
    return weights.dtype != object and bit_range(weights).high <= MANTISSA_BITS


class BitRange(NamedTuple):
    """Weights are multiples of 2**low, and smaller in size than 2**high."""

    low: int
    high: int


def bit_range(weights: Weights) -> BitRange:
    """The binary places that these weights use, which always include the units."""
    if weights.dtype.kind == "i":
        largest = max(int(weights.max(initial=0)), -int(weights.min(initial=0)))
        return BitRange(0, largest.bit_length())
    mantissa, exponent = _decompose(weights)
    size = max(abs(weights).max(initial=0), 1)
    return BitRange(int(exponent[mantissa != 0].min(initial=0)), int(size).bit_length())


def integers(weights: Weights, bits: BitRange | None = None) -> Weights:
    """The weights in units of 2**low, so that sums and differences are exact.

    The result is int64 if the range is narrow, and Python integers otherwise.
    """
    low, high = bits or bit_range(weights)
    mantissa, exponent = _decompose(weights)
    dtype = np.int64 if high - low <= NARROW_BITS else object
    return np.asarray(mantissa.astype(dtype) << np.maximum(exponent - low, 0).astype(dtype))


def exact_sum(weights: Weights) -> Fraction:
    """The sum of the weights, with no rounding and no overflow."""
    if weights.dtype == np.int64:
        return Fraction((int((weights >> 32).sum()) << 32) + int((weights & 0xFFFFFFFF).sum()))
    mantissa, exponent = _decompose(weights)
    low = int(exponent.min(initial=0))
    place = exponent - low
    total = 0
    for shift, part in (32, mantissa >> 32), (0, mantissa & 0xFFFFFFFF):
        sums = np.zeros(place.max(initial=0) + 1, part.dtype)
        np.add.at(sums, place, part)
        total += sum(int(sums[i]) << (int(i) + shift) for i in np.flatnonzero(sums))
    return Fraction(total, 1 << -low)


def rounded(total: Fraction, floats: bool) -> int | float:
    """An exact total as users get it. One too large for a float stays an integer."""
    try:
        return float(total) if floats else int(total)
    except OverflowError:
        return round(total)


def as_decimals(
    sums: NDArray[np.float64], digits: int = SUM_DIGITS, last_places: int = 2
) -> NDArray[np.float64]:
    """Correctly rounded sums of floats, as the sums of the decimals that those were written as.

    A float is off its decimal by up to half its last place, and a sum by no more than that in
    proportion. So a sum that is this near to a decimal of few digits becomes that decimal.

    >>> as_decimals(np.array([0.1 + 0.2, 1 / 3])).tolist()
    [0.3, 0.3333333333333333]
    """
    size = np.abs(sums)
    in_range = (size > 1e-22) & (size < 10.0**digits)
    size = np.where(in_range, size, 1.0)
    shift = 10.0 ** np.minimum(digits - 1 - np.floor(np.log10(size)), 22)  # These powers are exact.
    nearest = np.rint(size * shift) / shift
    is_near = in_range & (np.abs(nearest - size) <= last_places * np.spacing(size))
    return np.where(is_near, np.copysign(nearest, sums), sums)


def running_sums_as_decimals(sums: Weights) -> Weights:
    """Like `as_decimals`, for sums that were rounded after each of some hundreds of terms."""
    return as_decimals(sums, SUM_DIGITS - 1, 64) if sums.dtype.kind == "f" else sums


def sums_from_root(parent: NDArray[np.int32], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each vertex of a tree, the sum of its own weight and its ancestors', rounded only once.

    A root is its own parent and weighs 0. Each pass doubles the stretch that a vertex has summed,
    and keeps what rounding lost in a second float, by Knuth's two-sum.

    >>> sums_from_root(np.array([0, 0, 1, 2]), np.array([0, 1e16, 1.0, 1.0])).tolist()[3]
    1.0000000000000002e+16
    """
    sums, lost = weights, np.zeros(len(weights))
    for _ in range(len(parent).bit_length()):
        above = sums[parent]
        total = sums + above
        virtual = total - sums
        lost = lost + lost[parent] + ((sums - (total - virtual)) + (above - virtual))
        sums, grandparent = total, parent[parent]
        if np.array_equal(grandparent, parent):
            break
        parent = grandparent
    return sums + lost


def as_decimal(total: int | float, digits: int = SUM_DIGITS) -> int | float:
    """One sum, as `as_decimals` gives it. An integer stays as it is."""
    return total if isinstance(total, int) else as_decimals(np.array([total]), digits).item()


def with_slack(limit: int | float) -> float:
    """A limit on sums of floats, raised by what adding some thousands of them can get wrong.

    That is less than the gap between two decimals of 12 digits.
    """
    return min(limit * (1 + 2.0**-41), float(np.finfo(np.float64).max))


def _decompose(weights: Weights) -> tuple[Weights, NDArray[np.int64]]:
    """Integers such that each weight is mantissa * 2**exponent."""
    if weights.dtype.kind == "i":
        return weights, np.zeros(len(weights), np.int64)
    if weights.dtype == object:
        ratios = [weight.as_integer_ratio() for weight in weights]
        places = [1 - denominator.bit_length() for _, denominator in ratios]
        return np.array([top for top, _ in ratios], object), np.array(places, np.int64)
    fraction, exponent = np.frexp(weights)
    mantissa = np.ldexp(fraction, MANTISSA_BITS).astype(np.int64)
    zeros = np.bitwise_count((mantissa & -mantissa) - (mantissa != 0))
    return mantissa >> zeros, exponent.astype(np.int64) - MANTISSA_BITS + zeros
