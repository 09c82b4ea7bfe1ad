"""Columns of bits and numbers, at lengths and sizes around the edges of 64-bit words."""

import random
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from associative_core.machine import Slice, Table

LENGTHS = st.sampled_from([0, 1, 2, 63, 64, 65, 127, 128, 129, 511, 512, 513, 2500])
SIZES = st.sampled_from([1, 2, 3, 4, 5, 8, 9, 20, 63, 64, 65, 130])
SEEDS = st.integers(0, 2**32)


@st.composite
def masks(draw, length):
    density = draw(st.sampled_from([0.5, 1, 0.002, 0]))
    return np.random.default_rng(draw(SEEDS)).random(length) < density


@st.composite
def columns(draw, length, size):
    """Numbers that share leading bits with one another, so that searches end at every depth."""
    rng = random.Random(draw(SEEDS))
    base, spread = rng.getrandbits(size), draw(st.booleans())
    tails = (size if spread else rng.randint(0, size) for _ in range(length))
    return np.array([base ^ rng.getrandbits(tail) for tail in tails], object)


class Case(NamedTuple):
    values: np.ndarray
    others: np.ndarray
    mask: np.ndarray
    word: int
    size: int

    def load(self):
        return (
            Table.of(self.values, self.size),
            Table.of(self.others, self.size),
            Slice.of(self.mask),
        )


@st.composite
def cases(draw):
    length, size = draw(LENGTHS), draw(SIZES)
    values, mask = draw(columns(length, size)), draw(masks(length))
    others = np.where(draw(masks(length)), values, draw(columns(length, size)))
    word = draw(st.sampled_from([*values[mask][-3:], 0]) | st.integers(0, 2**size - 1))
    return Case(values, others, mask, word, size)
