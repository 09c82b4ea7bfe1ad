"""Settings of the whole process, which the command line may change and a library may not."""

import atexit
import ctypes
import gc
import io
import logging
import os
import signal
import sys
import threading

from fedmst.cli.streams import WarningFormat

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MALLOC = {_M_ARENA_MAX: 1, _M_MMAP_THRESHOLD: 32 << 20, _M_TRIM_THRESHOLD: 128 << 20}
"""For glibc's `mallopt`: one arena, maps only from 32 MiB, and up to 128 MiB kept when freed."""


def prepare() -> None:
    """Get ready to run a command, in a process that may have other work too."""
    gc.set_threshold(50_000)  # else the collector takes a fifth of the time to start and to exit
    atexit.register(gc.freeze)
    (handler := logging.StreamHandler()).setFormatter(WarningFormat())
    logging.basicConfig(handlers=[handler])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that lacks a letter
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that we clean up


def tune_for_speed() -> None:
    """Tune a process that is ours alone. Call it before NumPy and Arrow are imported."""
    # No command multiplies matrices, and NumPy would start a thread for each core to do so.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.meta_path.insert(0, _NoPandas())
    # Fresh pages cost a fifth of a large run. With one heap for Python, NumPy, Arrow and all the
    # threads, each takes up what another has freed, which also lowers the peak.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        for option, value in _MALLOC.items():
            mallopt(option, value)


class _NoPandas:
    """An import hook under which pandas seems not to be installed, as it need not be.

    No command uses it. Yet PyArrow imports it wherever it can, which takes longer than most runs.
    """

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas" and "duckdb" not in sys.modules:
            raise ModuleNotFoundError(name=name)
