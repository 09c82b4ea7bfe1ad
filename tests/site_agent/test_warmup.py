"""A site with a large table loads the kernels that its first runs would wait for."""

import numpy as np
import pyarrow as pa
import pytest

import fedmst
from associative_core.jit import Kernel, running
from site_agent import warmup
from site_agent.settings import SiteSettings
from site_agent.sources import open_source

LARGE = 30


@pytest.fixture(autouse=True)
def few_rows_are_large(monkeypatch):
    monkeypatch.setattr(warmup, "LARGE", LARGE)


def chain(size, weight=1):
    ends = np.arange(size)
    return pa.table({"source": ends, "target": ends + 1, "weight": np.full(size, weight)})


def test_only_a_large_table_is_warmed_up_and_for_routes_only_if_they_are_allowed():
    def count(size, **rules):
        return len(warmup.warmup_steps(open_source(chain(size)), SiteSettings(**rules)))

    assert count(10) == 0 < count(LARGE, problems=["mst"])
    assert count(LARGE) == count(LARGE, problems=["matrix"]) == count(LARGE, problems=["mst"]) + 1


def types_of(value):
    """What tells one compiled form of a kernel from another."""
    if isinstance(value, tuple):
        return tuple(map(types_of, value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.writeable, value.flags.c_contiguous
    return np.asarray(value).dtype


@pytest.mark.parametrize("weight", [1, 0.5])
def test_a_route_searches_with_no_kernel_that_the_warm_up_has_not_called(monkeypatch, weight):
    table, choose, calls = chain(LARGE, weight), Kernel._choose, set()

    def spy(kernel, *arguments):
        if kernel.__module__.endswith(("dijkstra", "adjacency")):
            calls.add((kernel.__name__, types_of(arguments)))
        return choose(kernel, *arguments)

    monkeypatch.setattr(Kernel, "_choose", spy)
    with running("interpreted"):
        warmup.warmup_steps(open_source(table), SiteSettings())[-1]()
        warmed = calls.copy()
        calls.clear()
        fedmst.solve(table, fedmst.ShortestPath(source=0, target=4))
    assert calls and calls <= warmed
