"""`margins` beside `mst`: on running sites, on a tenth of the rows, and on many small sites."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import fedmst
from benchmarks.federation import change, running, stored
from benchmarks.graphs import SHAPES, airlines, by_airline
from benchmarks.ratio import Ratio, medians
from fedmst import Margins, Mst

SITES, ROWS_PER_SITE = 4, 1_000_000
QUESTIONS = Margins(collect=False), Mst(collect=False)


class Figures(NamedTuple):
    seconds: list[float]
    """Of each of the questions, as are the rounds."""
    rounds: list[int]
    memory: int
    """The peak of all the processes together."""


def measure(rows: int = ROWS_PER_SITE) -> Iterator[Ratio]:
    for shape in "road-like", "random":
        small, large = _figures(shape, rows // 10), _figures(shape, rows)
        work, tenth = f"margins, {SITES} sites of {rows:,} rows, {shape}", "itself on a tenth"
        yield Ratio(f"{work}: time", "mst", large.seconds[0], large.seconds[1], 1 / 4)
        yield Ratio(f"{work}: rounds", "mst", large.rounds[0], large.rounds[1], 1, "rounds")
        yield Ratio(f"{work}: time", tenth, large.seconds[0], small.seconds[0], 1 / 13)
        yield Ratio(f"{work}: memory", tenth, large.memory, small.memory, 1 / 13, "B")
    tables = by_airline(airlines(566))
    ours, theirs = medians(*(partial(fedmst.solve, tables, question) for question in QUESTIONS))
    yield Ratio("margins, 566 airlines in one process", "mst", ours, theirs, 1 / 5)


def _figures(shape: str, rows: int) -> Figures:
    """Over running services on SQLite, with the tables just changed."""
    with stored(SHAPES[shape](SITES * rows, SITES).tables()) as tables, running(tables) as services:
        solves = [partial(services.client.solve, question) for question in QUESTIONS]
        solves[0]()  # so that neither question pays for the first vertex lists
        times = medians(*solves, before=partial(change, tables))
        rounds = []
        for solve in solves:
            change(tables)
            rounds.append(solve().cost.rounds)
        return Figures(times, rounds, services.memory())
