"""Sealed bids: their rounds and comparisons, and their time beside that of `sieve`."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import fedmst
from benchmarks.federation import change, peak_memory, running, stored
from benchmarks.graphs import SHAPES, airlines, by_airline
from benchmarks.ratio import Ratio, medians

SEALED, SIEVE = fedmst.Mst(algorithm="sealed", collect=False), fedmst.Mst(collect=False)


class Figures(NamedTuple):
    seconds: float
    sieve_seconds: float
    bytes: int
    memory: int
    """The peak of the largest process."""


def measure() -> Iterator[Ratio]:
    few, many = (fedmst.solve(by_airline(airlines(count)), SEALED) for count in (8, 566))
    yield Ratio("8 airlines", "the target", few.cost.rounds, 14, 1, "rounds")
    yield Ratio("8 airlines", "the target", few.disclosure.comparisons, 4500, 1, "comparisons")
    yield Ratio("566 airlines", "the target", many.cost.rounds, 30, 1, "rounds")

    road, large = _run("road-like", 4_000_000), _run("random", 4_000_000)
    yield Ratio("Four sites of 1M rows, road-like", "sieve", *road[:2], 1 / 1.5)
    yield Ratio("Four sites of 1M rows, random", "sieve", *large[:2], 1 / 20)
    yield Ratio("The same: the largest process", "2 GiB", large.memory, 2**31, 1, "B")
    small, work = _run("random", 400_000), "Ten times the shared vertices"
    yield Ratio(f"{work}: time", "40,000 of them", large.seconds, small.seconds, 1 / 15)
    yield Ratio(f"{work}: bytes", "40,000 of them", large.bytes, small.bytes, 1 / 15, "B")


def _run(shape: str, rows: int) -> Figures:
    """On four running sites, with the tables just changed."""
    with stored(SHAPES[shape](rows, 4).tables()) as tables, running(tables) as services:
        sealed, sieve = (partial(services.client.solve, question) for question in (SEALED, SIEVE))
        total, run = sieve().result.total_weight, sealed()
        assert run.result.total_weight == total
        times = medians(sealed, sieve, turns=3, before=partial(change, tables))
        memory = max(map(peak_memory, [*services.sites, services.coordinator]))
        return Figures(*times, run.cost.bytes, memory)
