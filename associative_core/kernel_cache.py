"""The kernels' machine code on disk.

Machine code has all the kernels that it calls, and all the constants that they use, built in.
Numba's own cache watches only the caller's file, and keeps an index that can disagree with its
data. So here each piece of machine code is one file, and there is no index:

- Its name is a digest of all that went into it. That is taken from the functions in memory, and so
  stays right for a process whose files are upgraded under it.
- It starts with a checksum. One that is damaged counts as missing, and is written again.
- It gets its name only when it is whole. A folder that is read-only or full only costs time.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """The stored machine code of one kernel. A `variant` names a processor and argument types."""

    def __init__(self, function: FunctionType, compiler: str) -> None:
        source = Path(function.__code__.co_filename)
        self._folders = _folders(source.absolute().parent) if source.is_file() else []
        name = "".join(c for c in function.__qualname__ if c not in "<>")
        self._kernel = f"{source.stem}.{name}.{sys.implementation.cache_tag}"
        self._version = _digest(compiler, *_ingredients(function, set()))

    def load(self, variant: str) -> bytes | None:
        """What was saved for this variant of the kernel as it is now, if that is intact."""
        for folder in self._folders:
            with suppress(OSError):
                stored = self._path(folder, variant).read_bytes()
                checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    return code
        return None

    def save(self, variant: str, code: bytes) -> None:
        """Keep machine code in the first folder that takes it, in place of outdated versions."""
        for folder in self._folders:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                _write_whole(self._path(folder, variant), hashlib.sha256(code).digest() + code)
                for path in folder.glob(f"{self._kernel}-*"):
                    if self._version not in path.name:
                        path.unlink(missing_ok=True)
                return

    def _path(self, folder: Path, variant: str) -> Path:
        return folder / f"{self._kernel}-{self._version}-{_digest(variant)}.kernel"


def _folders(package: Path) -> list[Path]:
    """Where the machine code of a package's kernels may be, in order of preference."""
    own = f"{package.name}-{_digest(str(package))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folders = [package / "__pycache__", Path(personal, "fedmst", own)]
    return [folder for folder in folders if folder.is_absolute()]  # An account may have no home.


def _write_whole(path: Path, data: bytes) -> None:
    unfinished = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        unfinished.write_bytes(data)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _digest(*texts: str) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:20]


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """All that a kernel's machine code depends on: its code, and the values that the code names."""
    yield function.__qualname__
    if function in seen:
        return
    seen.add(function)
    names = sorted(_names(function.__code__))
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _described((function.__code__, function.__defaults__, enclosed), seen)
    scopes = [function.__globals__]
    for scope in scopes:  # It grows by each module that is named, as in `cells.NULL`.
        for name in filter(scope.__contains__, names):
            yield name
            yield from _described(value := scope[name], seen)
            if _is_own_module(value) and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))


def _is_own_module(value: object) -> bool:
    """Whether a value is a module other than NumPy.

    NumPy counts by its version, since what it holds depends on which of its parts are imported.
    """
    return isinstance(value, ModuleType) and value.__name__.partition(".")[0] != "numpy"


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _described(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """A value in words that are the same in every process."""
    if isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames, value.co_argcount))
        yield from _described(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield repr((len(value), getattr(value, "_fields", ())))
        for item in value:
            yield from _described(item, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield repr((type(value), value))
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif hasattr(value, "source_function"):  # another kernel
        yield from _ingredients(value.source_function, seen)
    else:  # such as None, a function of NumPy, or the class of a named tuple
        facts = ("__module__", "__name__", "_fields", "_field_defaults", "__members__")
        yield repr([getattr(value, fact, None) for fact in facts])
