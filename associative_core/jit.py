"""Kernels: loops over arrays that run as plain Python until machine code is worth having.

Starting Numba takes about half a second, and compiling takes several seconds the first time after
an install. A small run is over before that. So a kernel has one source and two ways to run it:

- A call with a large array waits for the machine code.
- A call with small arrays is interpreted. Once such calls have together taken as long as loading
  the machine code would, it is loaded. So neither choice ever costs much more than the other.
- Machine code that is loaded already serves calls of any size.

The two ways must agree, and they differ in one respect. Numba widens narrow integers to 64 bits
before any arithmetic and wraps around silently, whereas NumPy keeps an int32 an int32. So a kernel
writes `np.int64(x)` before arithmetic that could outgrow the type of x, and `np.multiply` or
`np.add` where it means to wrap around. Any other overflow raises when the kernel is interpreted.
A kernel that cannot keep to this, or that calls C, is a `compiled_kernel`.

No kernel checks bounds. Indices that came from outside are checked before they get to one.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import numpy as np

if TYPE_CHECKING:
    from associative_core.compiler import MachineCode

Compilable = TypeVar("Compilable", bound=Callable[..., Any])
Mode = Literal["auto", "interpreted", "compiled", "cached"]

LARGE = 100_000
"""A call with an array of this many items is never interpreted."""
START_SECONDS = 0.6
"""Numba is started when all kernels together have been interpreted for this long."""
LOAD_SECONDS = 0.005
"""Once Numba has started, a kernel interpreted for this long is loaded from the disk cache."""
COMPILE_SECONDS = 1.5
"""A kernel that is not in the cache is compiled when it has been interpreted for this long."""


class NotCachedError(Exception):
    """A kernel's machine code is not on disk, and the caller does not want to wait for it."""


def kernel(function: Compilable) -> Compilable:
    """Make a function a kernel. Its machine code is kept on disk, and runs without the GIL."""
    return cast(Compilable, Kernel(function, interpretable=True))


def compiled_kernel(function: Compilable) -> Compilable:
    """Make a function a kernel that is never interpreted. Keep it off the path of small inputs."""
    return cast(Compilable, Kernel(function, interpretable=False))


@contextmanager
def running(mode: Mode) -> Iterator[None]:
    """Run the kernels of all threads in one way, whatever their input.

    `cached` is as `compiled`, but raises NotCachedError where that would have to compile.
    """
    before, Kernel.mode = Kernel.mode, mode
    try:
        yield
    finally:
        Kernel.mode = before


def start_early(load: Callable[[], object]) -> None:
    """Have a new thread start Numba, by `load`, while the others do work that needs no kernel yet.

    Otherwise they would all come to their first kernel together, and wait with the cores idle.
    """

    def start() -> None:
        if not Kernel._numba_started and Kernel._loading.acquire(blocking=False):
            try:
                load()
            finally:
                Kernel._loading.release()

    if not Kernel._numba_started:
        threading.Thread(target=start, name="kernels", daemon=False).start()


class Kernel:
    """A function that decides at each call whether to be interpreted. See `kernel`."""

    mode: Mode = "auto"
    _numba_started = False
    _seconds_of_all = 0.0
    _loading = threading.RLock()

    def __init__(self, function: Any, interpretable: bool) -> None:
        update_wrapper(self, function)
        self.source_function, self._interpretable = function, interpretable
        self._seconds = 0.0
        self._has_machine_code = self._missing_from_cache = False

    def __call__(self, *arguments: Any) -> Any:
        if self._has_machine_code and Kernel.mode != "interpreted":
            # The dispatcher calls `_choose` if the types are new to it.
            return self.machine_code.dispatcher(*arguments)
        return self._choose(*arguments)(*arguments)

    def _choose(self, *arguments: Any) -> Callable[..., Any]:
        """The form in which to run a call for which no machine code is loaded."""
        if self._interpretable and Kernel.mode == "interpreted":
            return self._interpret
        if Kernel.mode == "cached":
            if (loaded := self._load(arguments, may_compile=False)) == self._interpret:
                raise NotCachedError
            return loaded
        if not self._interpretable or Kernel.mode == "compiled" or _size(arguments) >= LARGE:
            with Kernel._loading:
                return self._load(arguments, may_compile=True)
        # A small call never waits for another thread, which may be compiling.
        if self._worth_loading() and Kernel._loading.acquire(blocking=False):
            try:
                return self._load(arguments, may_compile=self._seconds > COMPILE_SECONDS)
            finally:
                Kernel._loading.release()
        return self._interpret

    def _worth_loading(self) -> bool:
        started = Kernel._numba_started or Kernel._seconds_of_all > START_SECONDS
        price = COMPILE_SECONDS if self._missing_from_cache else LOAD_SECONDS
        return started and self._seconds > price

    def _load(self, arguments: tuple[Any, ...], may_compile: bool) -> Callable[..., Any]:
        machine_code = self.machine_code.load(arguments, may_compile)
        Kernel._numba_started = True
        if machine_code is None:
            self._missing_from_cache = True
            return self._interpret
        self._has_machine_code = True
        return machine_code

    def _interpret(self, *arguments: Any) -> Any:
        started = time.thread_time()
        with np.errstate(over="raise"):
            result = self._plain(*arguments)
        seconds = time.thread_time() - started
        self._seconds += seconds
        Kernel._seconds_of_all += seconds
        return _as_numba_returns(result)

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        """The function, made to call the plain forms of other kernels, with no choice between."""
        function, names = self.source_function, dict(self.source_function.__globals__)
        plain = FunctionType(function.__code__, names, argdefs=function.__defaults__)
        for name in function.__code__.co_names:
            if isinstance(called := names.get(name), Kernel) and called._interpretable:
                names[name] = plain if called is self else called._plain
        return plain

    @cached_property
    def machine_code(self) -> "MachineCode":
        """The kernel's compiled forms. Asking for them imports Numba."""
        from associative_core import compiler

        compiler.allow_calls_to(Kernel)
        return compiler.MachineCode(self.source_function, self._choose)


def _size(value: Any) -> int:
    """The number of items in the largest array among some arguments."""
    if isinstance(value, tuple):
        return max(map(_size, value), default=0)
    return value.size if isinstance(value, np.ndarray) else 0


def _as_numba_returns(result: Any) -> Any:
    """Machine code returns Python's numbers where the interpreter has NumPy's."""
    if type(result) is tuple:
        return tuple(map(_as_numba_returns, result))
    return result.item() if isinstance(result, np.generic) else result
