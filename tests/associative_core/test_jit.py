"""When a kernel is interpreted, loaded or compiled, and that it makes no difference."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from associative_core import jit
from associative_core.engines.fast import FastEngine
from associative_core.engines.warmup import in_background
from associative_core.graph import Graph
from associative_core.kernels.hashing import mix

KERNELS = """
import sys
import numpy as np
from associative_core import jit

@jit.kernel
def double(value):
    return 2 * value

@jit.kernel
def total(values):
    result = 0
    for value in values:
        result += double(value)
    return result

def show(length):
    assert total(np.ones(length, np.int64)) == 2 * length
    print("numba" in sys.modules, total._has_machine_code)
"""


@pytest.fixture
def run(tmp_path):
    """Run statements in a new process, on two kernels with a cache folder of their own."""
    (tmp_path / "sums.py").write_text(KERNELS)

    def run(statements, cache=tmp_path / "cache"):
        start = f"import logging, sys; logging.basicConfig(); sys.path.append({str(tmp_path)!r})"
        command = [sys.executable, "-c", f"{start}\nfrom sums import *\n{statements}"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        ran = subprocess.run(command, capture_output=True, text=True, env=variables)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout.splitlines(), ran.stderr

    return run


def test_only_a_large_call_compiles_and_says_so_and_only_once(run):
    shown, progress = run(
        "show(9); jit.START_SECONDS = jit.LOAD_SECONDS = 0; show(9); show(jit.LARGE)"
    )
    assert shown == ["False False", "True False", "True True"]
    assert "compiling loop 1: total" in progress

    # Small calls that have taken long enough load what is cached, without Numba's compiler.
    shown, progress = run(
        "jit.START_SECONDS = jit.LOAD_SECONDS = 0; show(9); show(9);"
        "print('numba.np.arraymath' in sys.modules)"
    )
    assert (shown, progress) == (["False False", "True True", "False"], "")


def test_a_warm_up_from_the_cache_loads_what_is_there_and_compiles_nothing(run):
    warm = "from associative_core.engines.warmup import from_cache; from_cache(lambda: show(9))"
    assert run(warm) == ([], "")
    run("show(jit.LARGE)")
    assert run(warm) == (["True True"], "")


def test_a_cache_folder_that_cannot_be_made_only_costs_time(run, tmp_path):
    assert run("show(jit.LARGE)", cache=tmp_path / "sums.py" / "cache")[0] == ["True True"]


def test_a_small_call_does_not_wait_for_a_thread_that_compiles(monkeypatch):
    monkeypatch.setattr(jit.Kernel, "_worth_loading", lambda self: True)
    length, found = jit.kernel(lambda values: len(values)), []
    with jit.Kernel._loading:
        caller = threading.Thread(target=lambda: found.append(length(np.zeros(3))))
        caller.start()
        caller.join(10)
        assert found == [3]


def test_an_overflow_that_machine_code_would_not_have_is_never_silent():
    square = jit.kernel(lambda values: values[0] * values[0])
    with jit.running("interpreted"), pytest.raises(FloatingPointError):
        square(np.array([2**20], np.int32))


def test_both_ways_give_the_same_values_of_the_same_types():
    rng = np.random.default_rng(0)
    ends = rng.integers(200, size=(2, 900), dtype=np.int32)
    graph = Graph(200, *ends, rng.integers(2**59, size=900))

    def answers(mode):
        with jit.running(mode):
            engine = FastEngine(graph)
            mixed = mix(np.uint64(2**64 - 3), np.uint64(2**63 + 5))
            arrays = *engine.fragments(np.arange(200) < 9), *engine.contract()
            return type(mixed), mixed, [(array.dtype, array.tolist()) for array in arrays]

    assert answers("interpreted") == answers("compiled")


def test_a_warm_up_that_is_not_yet_due_is_dropped():
    taken, done = [], threading.Event()
    with in_background(lambda: taken.append("late"), after=60), in_background(done.set):
        assert done.wait(10)
    assert not taken
