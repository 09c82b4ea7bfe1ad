"""Multiplying weights in exact decimal arithmetic.

A float stands for the shortest decimal that reads back as it, which is what its owner wrote. That
decimal is multiplied exactly and rounded once, so 1100 m at a scale of 0.001 ties with 1.1 km.

A NUMERIC or a text can have more digits than a float holds. If the scale makes such weights whole,
as 100 does with prices, they are multiplied as they are written, and no digit is lost.
"""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_numpy, in_one_piece, to_numpy, try_cast
from site_agent.sources.values import FLOAT_EXACT, Column, InexactWeightsError, as_weights
from site_protocol.errors import BadInputError

_MOST_QUICK_DECIMALS = 6
_FLOAT_DIGITS = 15
"""A decimal of up to so many digits is the shortest that reads back as its float."""
_LONG_DECIMAL = pa.decimal256(40, 20)
_FITS_LONG_DECIMAL = r"^[+-]?\d{1,20}(\.\d{1,20})?$"


def as_scaled_weights(column: Column, scale: Decimal, negative_is_no_arc: bool) -> pa.Array:
    """A stored column as weights times the scale, with null for each value that is no weight.

    With `negative_is_no_arc`, as in pgRouting's costs, a negative value need only stay negative.
    """
    if not len(column):
        return as_weights(column)
    if (exact := _whole_products(column, scale)) is not None:
        return exact
    weights = as_weights(column)
    if not (weights.null_count or negative_is_no_arc):
        return scaled(weights, scale)
    is_weight = pc.greater_equal(weights, 0) if negative_is_no_arc else weights.is_valid()
    products = scaled(pc.if_else(is_weight, weights, 0).fill_null(0), scale)
    return pc.if_else(is_weight, products, pc.sign(weights).cast(products.type))


def scaled(weights: pa.Array | pa.ChunkedArray, scale: Decimal) -> pa.Array:
    """The weights times the scale: integers if all the products are whole, and else floats.

    >>> scaled(pa.array([1100, 90000]), Decimal("0.001")).to_pylist()
    [1.1, 90.0]
    >>> scaled(pa.array([1.1, 0.29]), Decimal(100)).to_pylist()
    [110, 29]
    """
    numbers = to_numpy(in_one_piece(weights))
    numerator, denominator = scale.as_integer_ratio()
    is_integer = numbers.dtype == np.int64
    if is_integer and denominator < 2**63 and not (numbers % denominator).any():
        return from_numpy(_times_whole(numbers // denominator, numerator))
    products = _by_division(numbers, numerator, denominator)
    if products is None:
        products = _by_digits(numbers, scale)
    greatest = np.abs(products).max()
    if not np.isfinite(greatest) or np.count_nonzero(products) < np.count_nonzero(numbers):
        raise BadInputError("scale takes a weight out of the range of a 64-bit float")
    if is_integer and greatest >= FLOAT_EXACT:
        raise InexactWeightsError(
            "scale leaves a fraction beside a weight that a 64-bit float would round; "
            "scale the other sites up instead"
        )
    is_whole = greatest < FLOAT_EXACT and (products == np.rint(products)).all()
    return from_numpy(products.astype(np.int64) if is_whole else products)


def _whole_products(column: Column, scale: Decimal) -> pa.Array | None:
    """The exact products of weights with many digits, or None unless all are 64-bit integers."""
    if (decimals := _long_decimals(column)) is None:
        return None
    try:
        return pc.multiply(decimals, pa.scalar(Decimal(f"{scale:f}"))).cast(pa.int64())
    except pa.ArrowInvalid:
        return None


def _long_decimals(column: Column) -> pa.Array | None:
    """The weights with all their digits, or None if they are floats or a float would hold them."""
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        if not set(map(type, column)) <= {Decimal, str, type(None)}:
            return None
        spelled = [f"{cell:f}" if isinstance(cell, Decimal) else cell for cell in column]
        if not all(cell.isascii() for cell in spelled if cell):
            return None
        column = pa.array(spelled, pa.string())
    if pa.types.is_decimal(column.type):
        return try_cast(column, _LONG_DECIMAL) if column.type.precision > _FLOAT_DIGITS else None
    if column.type not in (pa.string(), pa.large_string()):
        return None
    if (pc.max(pc.binary_length(column)).as_py() or 0) <= _FLOAT_DIGITS:
        return None
    fits = pc.match_substring_regex(column, _FITS_LONG_DECIMAL)
    others = as_weights(column.filter(pc.invert(fits)))
    if others.null_count < len(others):  # such as 1e-5
        return None
    return pc.if_else(fits, column, None).cast(_LONG_DECIMAL)


def _magnitude(numbers: np.ndarray) -> int:
    """The greatest absolute value, cut to an integer, and at least 1."""
    return max(1, int(numbers.max()), -int(numbers.min()))


def _times_whole(numbers: np.ndarray, numerator: int) -> np.ndarray:
    if _magnitude(numbers) * numerator >= 2**63:
        raise BadInputError("scale makes a weight an integer beyond 64 bits")
    return np.asarray(numbers * numerator)


def _by_division(numbers: np.ndarray, numerator: int, denominator: int) -> np.ndarray | None:
    """The products of numbers with few digits, each as the quotient of two exact floats."""
    for shift in (10**decimals for decimals in range(_MOST_QUICK_DECIMALS + 1)):
        if (
            _magnitude(numbers) + 1
        ) * shift * numerator > 10**15 or denominator * shift > FLOAT_EXACT:
            break
        digits = np.rint(numbers * float(shift))
        if (digits / shift == numbers).all():
            return np.asarray(digits * numerator / (denominator * shift))
    return None


def _by_digits(numbers: np.ndarray, scale: Decimal) -> np.ndarray:
    """The products of any numbers: their digits are multiplied, and their exponents added."""
    form = r"^(?P<whole>-?\d+)\.?(?P<decimals>\d*)e?\+?(?P<exponent>-?\d*)$"
    parts = pc.extract_regex(from_numpy(numbers).cast(pa.string()), form)
    whole, decimals, exponent = (pc.struct_field(parts, i) for i in range(3))
    scale_exponent = int(scale.normalize().as_tuple().exponent)
    factor = pa.scalar(scale.scaleb(-scale_exponent), pa.decimal128(18))
    digits = pc.binary_join_element_wise(whole, decimals, "").cast(pa.int64())
    products = pc.multiply(digits.cast(pa.decimal128(19)), factor).cast(pa.string())
    exponents = pc.if_else(pc.equal(exponent, ""), "0", exponent).cast(pa.int64())
    exponents = pc.add(pc.subtract(exponents, pc.binary_length(decimals)), scale_exponent)
    text = pc.binary_join_element_wise(products, exponents.cast(pa.string()), "e")
    return to_numpy(text.cast(pa.float64()))
