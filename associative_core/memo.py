"""Work on arrays that need not be done twice in a row."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class unlocked_property(cached_property[T]):
    """A `cached_property` for long work, which threads may do at once, at worst twice.

    Python 3.11 has one lock for all the objects of a class, so sites in one process would take
    turns on one core. Later versions have none.
    """

    def __init__(self, work: Callable[[Any], T]) -> None:
        super().__init__(work)
        self.lock = nullcontext()


class Memo:
    """The last result on each subject. Threads may share it, but must not change what it holds."""

    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[Sequence[NDArray[Any]], Any]] = {}

    def reuse(self, subject: Hashable, given: Sequence[NDArray[Any]], work: Callable[[], T]) -> T:
        """The result of `work`, which is only done if `given` differs from the last time."""
        last = self._last.get(subject)
        if last is None or len(last[0]) != len(given) or not all(map(_same, last[0], given)):
            last = self._last[subject] = given, work()
        return last[1]


def _same(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return first is second or (first.dtype == second.dtype and np.array_equal(first, second))
