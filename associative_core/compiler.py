"""Machine code for kernels. `jit` imports this module, and so Numba, only when it needs some.

Where `numba_internals` suits the installed Numba, machine code is kept on disk. Otherwise only
Numba's public interface is used, and each process compiles what it needs: Numba's own cache would
serve old code after a change to a kernel in another file.
"""

import itertools
import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.extending import typeof_impl

log = logging.getLogger("fedmst.kernels")
log.setLevel(logging.INFO)  # progress is shown wherever warnings are

_compilations = itertools.count(1)


class MachineCode:
    """The compiled forms of one kernel. `dispatcher` calls the one that suits its arguments.

    A call for which none is loaded runs whatever `choose` returns. Through Numba's public
    interface it compiles one.
    """

    def __init__(self, function: Any, choose: Callable[..., Callable[..., Any]]) -> None:
        self._name = function.__name__.strip("_")
        self._caching = caching = _caching_dispatcher()
        self.dispatcher = caching(function, choose) if caching else numba.njit(nogil=True)(function)

    def load(self, arguments: tuple[Any, ...], may_compile: bool) -> Callable[..., Any] | None:
        """The machine code for such arguments; None if that takes compiling, which is not wanted.

        The caller lets only one thread load at a time.
        """
        before_compiling = self._announce if may_compile else _give_up
        loaded: Callable[..., Any] = self.dispatcher
        try:
            if self._caching:
                loaded = self.dispatcher.load(arguments, before_compiling)
            else:
                before_compiling()
        except _CacheMissError:
            return None
        return loaded

    def _announce(self) -> None:
        if (count := next(_compilations)) == 1:
            log.info(
                "compiling the loops for large inputs, which takes some seconds; "
                "they are kept for later runs if Numba's cache folder can be written"
            )
        log.info("compiling loop %d: %s", count, self._name)


@cache
def allow_calls_to(kind: type) -> None:
    """Let compiled code call the objects of a class, each by its `machine_code`."""
    typeof_impl.register(kind, lambda callee, _: numba.typeof(callee.machine_code.dispatcher))


@cache
def _caching_dispatcher() -> Any:
    """The class of dispatchers that use the cache on disk, or None if Numba does not suit it."""
    try:
        from associative_core import numba_internals

        numba_internals.check()
    except Exception as error:
        log.warning(
            "Numba %s is used through its public interface (%s: %s), so compiled loops are not "
            "kept between runs; upgrade fedmst, or install an earlier Numba",
            *(numba.__version__, type(error).__name__, error),
        )
        return None
    return numba_internals.Dispatcher


class _CacheMissError(Exception):
    """The cache lacks a kernel, and the caller would rather interpret it than wait."""


def _give_up() -> None:
    raise _CacheMissError
