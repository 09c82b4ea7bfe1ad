"""The only module that uses private names of Numba.

They give what its public interface cannot: machine code from our own cache, loaded without Numba's
compiler, and the choice not to compile. `check` tries them, and `compiler` does without this module
if it cannot be imported or fails that check.
"""

import logging
import pickle
from collections.abc import Callable
from functools import cache, cached_property
from importlib import import_module
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from associative_core.kernel_cache import KernelCache

log = logging.getLogger("fedmst.kernels")

_OPTIONS = {"nopython": True, "nogil": True}
_COMPILER = repr(
    [_OPTIONS, *(import_module(name).__version__ for name in ("numba", "llvmlite", "numpy"))]
)


class Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """A kernel's machine code for each combination of argument types that has been loaded.

    A call with other types runs whatever `choose` returns for its arguments.
    """

    def __init__(self, function: Any, choose: Callable[..., Callable[..., Any]]) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self._cache = _Cache(function)
        self._compile_for_args = choose

    def load(
        self, arguments: tuple[Any, ...], before_compiling: Callable[[], None]
    ) -> Callable[..., Any]:
        """The machine code for such arguments. The caller lets only one thread load at a time."""
        self._cache.on_miss = before_compiling
        try:
            machine_code: Callable[..., Any] = CPUDispatcher._compile_for_args(self, *arguments)
        finally:
            self._cache.on_miss = None
        return machine_code


def check() -> None:
    """Raise an exception unless this version of Numba works as `Dispatcher` expects."""

    class ReachedError(Exception):
        """Numba has called the hook that is being tried."""

    def hook(*_: object) -> Any:
        raise ReachedError

    _ = CompileResult._reduce, CompileResult._rebuild
    probe = Dispatcher(lambda: None, hook)
    for attempt in (probe, lambda: probe.load((), hook)):
        try:
            attempt()
        except ReachedError:
            continue
        raise RuntimeError("it compiles without asking")


class _Cache(NullCache):  # type: ignore[misc]
    """A `KernelCache`, with the methods that a dispatcher calls."""

    on_miss: Callable[[], None] | None = None

    def __init__(self, function: Any) -> None:
        self._function = function

    @cached_property
    def _files(self) -> KernelCache:
        return KernelCache(self._function, _COMPILER)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own method first imports all that it takes to compile, SciPy included. That is
        # half of its start-up time, and finished machine code needs only the memory allocator.
        rtsys.initialize(context)
        if stored := self._files.load(_variant(signature, context.codegen())):
            try:
                return CompileResult._rebuild(context, *pickle.loads(stored))
            except Exception as error:
                _log_no_cache(type(error).__name__)
        if self.on_miss:
            self.on_miss()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if not compiled.library.has_dynamic_globals:  # which are addresses in this process
                self._files.save(_variant(signature, compiled.codegen), dumps(compiled._reduce()))
        except Exception as error:
            _log_no_cache(type(error).__name__)


def _variant(signature: Any, codegen: Any) -> str:
    """The processor and the types of the arguments."""
    return repr((codegen.magic_tuple(), [_described(kind) for kind in signature]))


def _described(kind: Any) -> object:
    """A Numba type in words, with a named tuple's fields.

    The type's name leaves them out, but their order is in the machine code.
    """
    members = [_described(member) for member in getattr(kind, "types", ())]
    return str(kind), getattr(kind, "fields", None), members


@cache
def _log_no_cache(cause: str) -> None:
    log.warning("Numba could not store or load compiled loops (%s); they are compiled anew", cause)
