"""`python -m benchmarks.counts` prints the manual's tables of rounds and disclosure.

These are counts and not times, so they are the same on every machine. Most are of public data:
docs/contributing.md says where to get it.
"""

import argparse
import csv
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median, quantiles

import numpy as np
import pyarrow as pa
import pyarrow.csv

import fedmst
from benchmarks.graphs import by_airline, rooted
from fedmst import Arborescence, Connect, LocalFederation, Matrix, Mst, Run, ShortestPath

PASSES = 1, 2, 8
LARGEST_AIRLINES = ["AA", "CA", "CZ", "DL", "FR", "MU", "UA", "US"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.counts", description=__doc__)
    parser.add_argument("--airlines", type=Path, help="CSV of airline, source, target and weight")
    parser.add_argument("--airports", type=Path, help="CSV of site, source, target and weight")
    parser.add_argument("--pace", type=Path, help="folder of instances, with their optima.csv")
    given = parser.parse_args()
    parts = [_seeded_arborescences()]
    if given.airports:
        parts.append(_us_airports(given.airports))
    if given.pace:
        parts.append(_steiner_gaps(given.pace))
    if given.airlines:
        parts.append(_airlines(given.airlines))
    for part in parts:
        for line in part:
            print(line, flush=True)


def _seeded_arborescences() -> Iterator[str]:
    for shape in "random", "road-like":
        for arcs in 1_000, 10_000, 100_000, 1_000_000:
            run = fedmst.solve(rooted(shape, arcs), Arborescence(root=-1, collect=False))
            yield f"arborescence, {shape}: {_shown(run)}"


def _us_airports(file: Path) -> Iterator[str]:
    question = Arborescence(root="root", collect=False)
    run = fedmst.solve(file, question, fedmst.ReadOptions(split_by="site"))
    yield f"arborescence, US airports: {_shown(run)}"


def _steiner_gaps(folder: Path) -> Iterator[str]:
    """Each instance is cut into three sites, in the order of its edges."""
    gaps: dict[int, list[float]] = {passes: [] for passes in PASSES}
    bounds = []
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        instance, optimum = folder / row["file"], int(row["optimum"])
        edges, terminals = fedmst.read_listed_edges(instance), fedmst.read_listed_vertices(instance)
        owner = 3 * np.arange(len(edges)) // len(edges)
        with LocalFederation([edges.filter(owner == site) for site in range(3)]) as sites:
            for passes in PASSES:
                result = sites.solve(Connect(terminals=terminals, passes=passes)).result
                gaps[passes].append(result.total_weight / optimum - 1)
        bounds.append(result.lower_bound / optimum)
    for passes, own in gaps.items():
        yield (
            f"connect --passes {passes}, PACE: mean gap {mean(own):.2%}, worst {max(own):.1%}, "
            f"{own.count(0)} of {len(own)} optimal"
        )
    yield f"connect, PACE: the lower bound is on average {mean(bounds):.0%} of the optimum"


def _airlines(file: Path) -> Iterator[str]:
    no_nulls = pyarrow.csv.ConvertOptions(null_values=[])  # NA and NAN are names here.
    every = by_airline(pyarrow.csv.read_csv(file, convert_options=no_nulls))
    largest = {name: every[name] for name in LARGEST_AIRLINES}
    with LocalFederation(largest) as sites:
        yield from _many_routes(sites, _airports(largest))
        yield from _terminals(sites, _airports(largest))
    yield from _trees(largest)
    yield _routes(largest, pairs=501)
    yield _routes(every, pairs=301)


def _trees(tables: dict[str, pa.Table]) -> Iterator[str]:
    """Each run has sites of its own, so its rounds include that of the vertex lists."""
    options = [{"algorithm": name} for name in ("prim", "links", "sieve", "sealed")]
    for own in options + [{"bands": bands} for bands in (2, 4, 8, 16)]:
        run = fedmst.solve(tables, Mst(collect=False, **own))
        yield f"mst {own}, {len(tables)} airlines: {_shown(run)}, floor {run.disclosure.floor}"


def _routes(tables: dict[str, pa.Table], pairs: int) -> str:
    ends = np.random.default_rng(0).choice(_airports(tables), (pairs, 2)).tolist()
    with LocalFederation(tables) as sites:
        runs = [sites.solve(ShortestPath(source=u, target=v, collect=False)) for u, v in ends]
    lower, _, upper = quantiles((run.disclosure.distances for run in runs), n=4)
    work = f"path, {len(tables)} airlines, {pairs} pairs"
    return f"{work}: {_sent(runs)}; the middle half send {lower:,.0f} to {upper:,.0f}"


def _many_routes(sites: LocalFederation, airports: list[str]) -> Iterator[str]:
    random = np.random.default_rng(0)
    sources, targets = (random.choice(airports, 100, replace=False).tolist() for _ in range(2))
    yield f"matrix, 100 × 100: {_sent([sites.solve(Matrix(sources=sources, targets=targets))])}"
    pairs = random.choice(airports, (1000, 2)).tolist()
    yield f"matrix, 1,000 pairs: {_sent([sites.solve(Matrix(pairs=pairs))])}"


def _terminals(sites: LocalFederation, airports: list[str]) -> Iterator[str]:
    random = np.random.default_rng(0)
    sets = [random.choice(airports, 20, replace=False).tolist() for _ in range(11)]
    for passes in PASSES:
        runs = [sites.solve(Connect(terminals=own, passes=passes, collect=False)) for own in sets]
        yield f"connect --passes {passes}, 11 sets of 20 airports: {_sent(runs)}"


def _airports(tables: dict[str, pa.Table]) -> list[str]:
    routes = pa.concat_tables(tables.values())
    return np.union1d(routes["source"], routes["target"]).tolist()


def _shown(run: Run) -> str:
    shown, rows = run.disclosure.candidates, run.disclosure.rows
    return f"{run.cost.rounds} rounds, {shown:,} of {rows:,} rows shown ({shown / rows:.0%})"


def _sent(runs: list[Run]) -> str:
    """The medians over the runs."""
    rounds = median(run.cost.rounds for run in runs)
    costs = median(run.disclosure.distances for run in runs)
    charged = median(max(site.charged for site in run.disclosure.sites.values()) for run in runs)
    return f"{rounds} rounds, {costs:,} costs sent, {charged:,} charged to the busiest site"


if __name__ == "__main__":
    main()
