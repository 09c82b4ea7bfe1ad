"""Subtracting weights as their owners would: with no overflow, and in the decimals they wrote."""

import numpy as np

from associative_core.graph import Weights
from associative_core.weights import concatenate

FLOAT_DIGITS = 15
"""A float keeps every decimal of so many digits."""


def differences(first: Weights, second: Weights) -> Weights:
    """Each of the first weights less the second. It cannot overflow, and decimals stay decimals.

    >>> differences(np.array([100.3, 1 / 3]), np.array([100.1, 0])).tolist()
    [0.2, 0.3333333333333333]
    >>> differences(np.array([2**63 - 1]), np.array([-1])).tolist()
    [9223372036854775808]
    """
    first, second = np.split(concatenate([first, second]), 2)
    if first.dtype.kind == "f":
        return _float_differences(first, second)
    wrapped = first - second
    if first.dtype != object and ((first ^ second) & (first ^ wrapped) < 0).any():
        return np.asarray(first.astype(object) - second.astype(object))
    return np.asarray(wrapped)


def _float_differences(first: Weights, second: Weights) -> Weights:
    with np.errstate(over="ignore"):
        plain = first - second
    if not np.isfinite(plain).all():  # Floats this large are whole, so integers can take over.
        pairs = zip(first.tolist(), second.tolist(), np.isfinite(plain), strict=True)
        return np.array([a - b if fits else int(a) - int(b) for a, b, fits in pairs], object)
    size = np.maximum(np.abs(first), np.abs(second))
    in_range = (size > 1e-22) & (size < 10.0**FLOAT_DIGITS)
    size = np.where(in_range, size, 10.0 ** (FLOAT_DIGITS - 1))
    places = FLOAT_DIGITS - 1 - np.floor(np.log10(size))
    shift = 10.0 ** np.clip(places, 0, 22)  # These powers are exact.
    whole_first, whole_second = np.rint(first * shift), np.rint(second * shift)
    are_decimals = in_range & (whole_first / shift == first) & (whole_second / shift == second)
    return np.where(are_decimals, (whole_first - whole_second) / shift, plain)


def difference(first: int | float, second: int | float) -> int | float:
    """One total less another. Either may be too large for any array."""
    if isinstance(first, float) and isinstance(second, float):
        return differences(np.array([first]), np.array([second])).tolist()[0]  # type: ignore[no-any-return]
    if max(abs(first), abs(second)) >= 2**53 or isinstance(first + second, int):
        return round(first) - round(second)
    return difference(float(first), float(second))
