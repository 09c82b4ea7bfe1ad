"""Multiplying weights in exact decimal arithmetic.

A float stands for the shortest decimal that reads back as it, which is what its owner wrote. That
decimal is multiplied exactly and rounded once, so 1100 m at a scale of 0.001 ties with 1.1 km.
"""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_numpy, in_one_piece, to_numpy
from site_agent.sources.values import FLOAT_EXACT, InexactWeightsError
from site_protocol.errors import BadInputError

_MOST_QUICK_DECIMALS = 6


def scaled(weights: pa.Array | pa.ChunkedArray, scale: Decimal) -> pa.Array:
    """The weights times the scale: integers if all the products are whole, and else floats.

    >>> scaled(pa.array([1100, 90000]), Decimal("0.001")).to_pylist()
    [1.1, 90.0]
    >>> scaled(pa.array([1.1, 0.29]), Decimal(100)).to_pylist()
    [110, 29]
    """
    numbers = to_numpy(in_one_piece(weights))
    times, over = scale.as_integer_ratio()
    is_integer = numbers.dtype == np.int64
    if is_integer and over < 2**63 and not (numbers % over).any():
        return from_numpy(_times_whole(numbers // over, times))
    products = _by_division(numbers, times, over)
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


def _magnitude(numbers: np.ndarray) -> int:
    return max(1, int(numbers.max()), -int(numbers.min()))


def _times_whole(numbers: np.ndarray, times: int) -> np.ndarray:
    if _magnitude(numbers) * times >= 2**63:
        raise BadInputError("scale makes a weight an integer beyond 64 bits")
    return np.asarray(numbers * times)


def _by_division(numbers: np.ndarray, times: int, over: int) -> np.ndarray | None:
    """The products of numbers with few digits, each as the quotient of two exact floats."""
    for shift in (10**decimals for decimals in range(_MOST_QUICK_DECIMALS + 1)):
        if max(_magnitude(numbers) + 1, 1) * shift * times > 10**15 or over * shift > FLOAT_EXACT:
            break
        digits = np.rint(numbers * float(shift))
        if (digits / shift == numbers).all():
            return np.asarray(digits * times / (over * shift))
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
