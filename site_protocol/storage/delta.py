"""One long string of bytes as its difference from a similar one.

Our long bodies are Arrow columns in a fixed order. When a few rows of a table change, the next body
has the same long stretches as the last, a little earlier or later. So a search near the same place
finds them, and no index is needed: the work is one comparison of the bytes and a few steps for each
change. General tools, such as Zstandard with a prefix, index every byte while a reply waits.

A stretch also matches if all its 64-bit words differ by one amount. That is what a new vertex does
to the numbers of later vertices, and a longer name to the offsets of later names.

A delta is stored, so its form must never change. It has the number of copies, then a `_Copy` for
each, all as little-endian 64-bit words, and then the bytes that no copy gives.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_WORD = np.dtype("<u8")
_SAMPLE = 64
"""The number of equal bytes that start a match."""
_SHIFTED_SAMPLE = 1024
"""The bytes that start a match of words which differ by one amount.

A chance match is far more likely there.
"""
_NEAR, _FAR = 1024, 32768
"""How many bytes from its expected place a sample is looked for at first, and after misses."""
_LONG_MATCH = 1024
"""A shorter match counts as a miss for the stride, so dense changes are passed over quickly."""
_BYTES_FOR_A_STEP, _SPARE_STEPS = 2048, 48
"""The search gives up where changes lie closer than this for longer than the spare steps last."""
_MOST_COPIES = 1500
"""The search also gives up after so many copies."""
_PROBES = 12
"""The number of samples that `likeness` looks for."""


class _Copy(NamedTuple):
    """A stretch of the new bytes that is taken from the old."""

    new_start: int
    old_start: int
    length: int
    addend: int
    """What is added to each 64-bit word, modulo 2**64."""


def likeness(old: bytes, new: bytes) -> float:
    """The part of some evenly spread samples of the new bytes that the old have too."""
    if len(new) < _SAMPLE:
        return 0
    places = np.linspace(0, len(new) - _SAMPLE, _PROBES + 2, dtype=np.int64)[1:-1].tolist()
    reach = _NEAR + min(abs(len(new) - len(old)), _FAR)
    samples = ((new[at : at + _SAMPLE], at * len(old) // len(new)) for at in places)
    return sum(_nearest(old, sample, at, reach) is not None for sample, at in samples) / _PROBES


def difference(old: bytes, new: bytes) -> bytes | None:
    """The delta from which `rebuild` makes the new bytes, given the old.

    None if the changes are so many that finding them would take longer than writing all the bytes.
    """
    copies: list[_Copy] = []
    # Copies reach up to `done`, the next sample is taken `at`, and it is expected `shift` further
    # on in the old bytes. Each miss doubles the stride, and each sample costs a spare step.
    done = at = shift = 0
    stride, longest_stride, spare = 8, max(4096, len(new) // 64), float(_SPARE_STEPS)
    while (start := at) + _SAMPLE <= len(new):
        if spare < 0 or len(copies) > _MOST_COPIES:
            return None
        reach = _NEAR if stride < _NEAR else _FAR + min(abs(len(new) - len(old)), 8 * _FAR)
        copy = _copy_at(old, new, at, at + shift, reach, done)
        if copy:
            copies.append(copy)
            done = at = copy.new_start + copy.length
            shift = copy.old_start - copy.new_start
        stride = 8 if copy and copy.length >= _LONG_MATCH else min(2 * stride, longest_stride)
        at += stride - (at + stride) % 8
        spare = min(spare + (at - start) / _BYTES_FOR_A_STEP, _SPARE_STEPS) - 1
    starts = [0, *(copy.new_start + copy.length for copy in copies)]
    ends = [*(copy.new_start for copy in copies), len(new)]
    gaps = (memoryview(new)[start:end] for start, end in zip(starts, ends, strict=True))
    words = np.array([len(copies), *(word for copy in copies for word in copy)], _WORD)
    return b"".join([words.data, *gaps])


def rebuild(old: bytes, delta: bytes, limit: float = math.inf) -> bytes:
    """The new bytes, from the old and the delta that `difference` gave.

    Raises ValueError if it is no delta, or would give more bytes than the limit.
    """
    if (count := int.from_bytes(delta[:8], "little")) > _MOST_COPIES + 1:
        raise ValueError("it has too many copies")
    copies = np.frombuffer(delta, _WORD, 4 * count, 8).reshape(count, 4).tolist()
    gaps, done = memoryview(delta)[8 + 32 * count :], 0
    if any(later[0] < copy[0] + copy[2] for copy, later in pairwise(copies)):
        raise ValueError("its copies overlap")
    if len(gaps) + sum(length for _, _, length, _ in copies) > limit:
        raise ValueError(f"it gives more than {limit} bytes")
    parts: list[memoryview] = []
    for new_start, old_start, length, addend in copies:
        stretch = memoryview(old)[old_start : old_start + length]
        if addend:
            stretch = (np.frombuffer(stretch, _WORD) + np.uint64(addend)).astype(_WORD).data
        parts += gaps[: new_start - done], stretch
        gaps, done = gaps[new_start - done :], new_start + length
    return b"".join([*parts, gaps])


def _copy_at(old: bytes, new: bytes, at: int, expected: int, reach: int, done: int) -> _Copy | None:
    """The whole match around `at`, from `done` at the earliest, if one is near `expected`."""
    if (found := _nearest(old, new[at : at + _SAMPLE], expected, reach)) is not None:
        return _plain_copy(old, new, at, found, done)
    found = _nearest_shifted(old, new[at : at + _SHIFTED_SAMPLE], expected, min(reach, _FAR))
    return None if found is None else _shifted_copy(old, new, at, found, done)


def _plain_copy(old: bytes, new: bytes, at: int, found: int, done: int) -> _Copy:
    """The bytes around `at` that equal those around `found`."""
    view, behind, ahead = memoryview(old), min(at - done, found), len(old) - found
    before = _longest(lambda a, b: new.startswith(view[found - b : found - a], at - b), behind)
    after = _longest(lambda a, b: new.startswith(view[found + a : found + b], at + a), ahead)
    return _Copy(at - before, found - before, before + after, 0)


def _shifted_copy(old: bytes, new: bytes, at: int, found: int, done: int) -> _Copy | None:
    """The words around `at` that differ by one amount from those around `found`."""
    addend = (_word(new, at) - _word(old, found)) % 2**64
    behind, ahead = min(at - done, found) // 8, min(len(new) - at, len(old) - found) // 8
    ours, theirs = (
        np.frombuffer(data, _WORD, behind + ahead, start - 8 * behind)
        for data, start in ((new, at), (old, found))
    )
    before = 8 * _agreeing(ours[:behind][::-1], theirs[:behind][::-1], addend)
    after = 8 * _agreeing(ours[behind:], theirs[behind:], addend)
    return _Copy(at - before, found - before, before + after, addend) if after >= _SAMPLE else None


def _longest(matches: Callable[[int, int], bool], limit: int) -> int:
    """The length of a match, up to a limit. `matches(a, b)` says if it holds from a to b."""
    length, step = 0, 16
    while length < limit and matches(length, end := min(length + step, limit)):
        length, step = end, min(16 * step, 1 << 16)
    while (step := step // 2) and length < limit:
        if matches(length, end := min(length + step, limit)):
            length = end
    return length


def _nearest(old: bytes, sample: bytes, expected: int, reach: int) -> int | None:
    """The place of a sample that is nearest to the expected one, if any is within reach."""
    expected = max(0, expected)
    later = old.find(sample, expected, expected + reach + len(sample))
    reach = reach if later < 0 else later - expected
    earlier = old.rfind(sample, max(0, expected - reach), expected + len(sample))
    return earlier if earlier >= 0 else later if later >= 0 else None


def _nearest_shifted(old: bytes, sample: bytes, expected: int, reach: int) -> int | None:
    """As `_nearest`, for a sample whose numbers may all differ by one amount."""
    start = max(0, expected - reach) // 8 * 8
    window = old[start : max(0, expected + reach + len(sample))]
    if min(len(sample), len(window)) < _SAMPLE:
        return None
    found = _nearest(_steps(window), _steps(sample), expected - start, reach)
    return None if found is None or found % 4 else start + found


def _steps(data: bytes) -> bytes:
    """Each 32-bit word less the last but one. That suits columns of 32 and of 64 bits alike."""
    words = np.frombuffer(data, "<u4", len(data) // 4)
    return bytes((words[2:] - words[:-2]).data)


def _word(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 8], "little")


def _agreeing(ours: np.ndarray, theirs: np.ndarray, addend: int) -> int:
    """For how many items from the start ours are theirs plus the addend."""
    start, size = 0, 8192
    while start < len(ours):
        expected = theirs[start : start + size]
        differs = ours[start : start + size] != expected + np.uint64(addend)
        if differs[first := int(differs.argmax())]:
            return start + first
        start, size = start + size, min(4 * size, 1 << 18)
    return len(ours)
