"""Machine code for kernels, from Numba or from its cache on disk.

This is the only module that imports Numba, and `jit` imports it only when machine code is needed.
It leans on a few of Numba's internal methods, each of which tests/associative_core/test_jit.py
exercises in a process of its own.
"""

import itertools
import logging
from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

from numba.core import caching
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

log = logging.getLogger("fedmst.kernels")
log.setLevel(logging.INFO)  # progress is shown wherever warnings are

_DAMAGED = (OSError, EOFError, UnpicklingError)
_compilations = itertools.count(1)
_ChosenFolder, _SourceFolder, *_OTHER_FOLDERS = caching.CacheImpl._locator_classes


class Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """A kernel's machine code for each combination of argument types that has been loaded.

    A call with other types runs whatever `choose` returns for its arguments.
    """

    def __init__(self, function: Any, choose: Callable[..., Callable[..., Any]]) -> None:
        super().__init__(function, targetoptions={"nopython": True, "nogil": True})
        self._cache = _Cache(function)
        self._compile_for_args = choose

    def load(self, arguments: tuple[Any, ...], may_compile: bool) -> Callable[..., Any] | None:
        """The machine code for such arguments; None if that takes compiling, which is not wanted.

        The caller lets only one thread load at a time.
        """
        self._cache.on_miss = self._announce if may_compile else _give_up
        try:
            machine_code: Callable[..., Any] = CPUDispatcher._compile_for_args(self, *arguments)
        except _NotCachedError:
            return None
        finally:
            self._cache.on_miss = None
        return machine_code

    def _announce(self) -> None:
        if (count := next(_compilations)) == 1:
            log.info(
                "compiling the loops for large inputs, which takes some seconds; "
                "they are kept for later runs if Numba's cache folder can be written"
            )
        log.info("compiling loop %d: %s", count, self.py_func.__name__.strip("_"))


class _NotCachedError(Exception):
    """The cache lacks a kernel, and the caller would rather interpret it than wait."""


def _give_up() -> None:
    raise _NotCachedError


class _ReadOnly:
    """Accepts a cache folder that cannot be written, which Numba's own locators pass over."""

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            super().ensure_cache_path()  # type: ignore[misc]


class _ReadOnlyChosenFolder(_ReadOnly, _ChosenFolder):  # type: ignore[misc,valid-type]
    """The folder that NUMBA_CACHE_DIR names."""


class _ReadOnlySourceFolder(_ReadOnly, _SourceFolder):  # type: ignore[misc,valid-type]
    """The `__pycache__` beside the kernel's source."""


class _Folders(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = [
        _ReadOnlyChosenFolder,
        _SourceFolder,
        *_OTHER_FOLDERS,
        _ReadOnlySourceFolder,
    ]


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a read-only, full or damaged folder only costs time."""

    _impl_class = _Folders
    on_miss: Callable[[], None] | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own method first imports all that it takes to compile, SciPy included. That is
        # half of its start-up time, and finished machine code needs only the memory allocator.
        rtsys.initialize(context)
        found = None
        with suppress(*_DAMAGED):
            found = self._load_overload(signature, context)
        if found is None and self.on_miss:
            self.on_miss()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_DAMAGED):
            super().save_overload(signature, compiled)
