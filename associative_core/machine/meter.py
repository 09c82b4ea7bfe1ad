"""Counts what the machine does, while it does it.

Every elementary operation is one *step*. Every step but the tests SOME and ZERO is also one
*access* to the matrix memory, which is the papers' N(P). Work in the control unit is free, and so
are loading data and reading results out.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextvars import ContextVar, Token
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Watcher = Callable[[str, Mapping[str, Any]], None]
"""Takes the name of a procedure, and its slices by name."""


@dataclass(slots=True)
class Count:
    """What all calls of one procedure cost, with the procedures that they called."""

    calls: int = 0
    accesses: int = 0
    tests: int = 0

    @property
    def steps(self) -> int:
        return self.accesses + self.tests


class Meter:
    """Counts the steps taken inside its `with` blocks. One meter serves one thread at a time.

    `watcher` is called with the procedure's name and the slices whenever one calls `trace`.
    """

    __slots__ = ("_tokens", "accesses", "procedures", "running", "tests", "watcher")

    def __init__(self, watcher: Watcher | None = None) -> None:
        self.accesses = 0
        self.tests = 0
        self.procedures: defaultdict[str, Count] = defaultdict(Count)
        self.watcher = watcher
        self.running: list[str] = []
        self._tokens: list[Token[Meter]] = []

    @property
    def steps(self) -> int:
        return self.accesses + self.tests

    def __enter__(self) -> Self:
        self._tokens.append(_METER.set(self))
        return self

    def __exit__(self, *_: object) -> None:
        _METER.reset(self._tokens.pop())

    def charge(self, name: str, accesses: int, tests: int = 0, calls: int = 1) -> None:
        """Count a procedure that ran as a kernel."""
        self.accesses += accesses
        self.tests += tests
        count = self.procedures[name]
        count.calls += calls
        count.accesses += accesses
        count.tests += tests


_DEFAULT_METER = Meter()
"""Takes the steps made outside any `with` block, so that no operation has to ask."""
_METER = ContextVar("meter", default=_DEFAULT_METER)
meter = _METER.get
"""Gives the meter of the innermost `with` block."""


def procedure(
    name: str,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Have the meter list a function's calls and steps under this name."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        @wraps(function)
        def metered(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            active = meter()
            count = active.procedures[name]
            outermost = name not in active.running  # a procedure that calls itself pays once
            active.running.append(name)
            accesses, tests = active.accesses, active.tests
            try:
                return function(*args, **kwargs)
            finally:
                active.running.pop()
                count.calls += 1
                if outermost:
                    count.accesses += active.accesses - accesses
                    count.tests += active.tests - tests

        return metered

    return decorate


def trace(**slices: object) -> None:
    """Show slices to the meter's watcher, if it has one. This is no step."""
    active = meter()
    if active.watcher:
        active.watcher(active.running[-1] if active.running else "", slices)
