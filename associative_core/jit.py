"""The one way in which this project compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL while it runs.

    A kernel checks no bounds. Indices that came from outside are checked before they get here.
    """
    return cast(Function, numba.njit(cache=True, nogil=True)(function))
