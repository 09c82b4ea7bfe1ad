"""One-off questions with no running service: whole commands beside scripts, and `fedmst.solve`."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from pyarrow import csv

import fedmst
from benchmarks import pooling
from benchmarks.graphs import HEAVIEST, SHAPES, airlines
from benchmarks.ratio import Ratio, medians

SCRIPTS = Path(__file__).parent / "scripts"
SCRIPT = "a pandas and SciPy script"
MATRIX_ROWS = 5000
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""
"""A small process starts the command, as a child's peak begins at its parent's size."""


def measure() -> Iterator[Ratio]:
    (usage,) = medians(lambda: _python("-m", "fedmst", "--help"))
    yield Ratio("fedmst --help", "half a second", usage, 0.5, 1)
    with TemporaryDirectory(prefix="fedmst-benchmark-") as name:
        folder = Path(name)
        for count, slower in (8, 1.25), (566, 3):
            times = _race(_saved(folder, [airlines(count)]), "edges", "--split-by", "airline")
            yield Ratio(f"Command: {count} airlines", SCRIPT, *times, 1 / slower)
        for shape in "road-like", "random":
            times = _race(
                _saved(folder, SHAPES[shape](4_000_000, 4).tables()), "edges", "--no-collect"
            )
            yield Ratio(f"Command: four CSV files of 1M rows, {shape}", SCRIPT, *times, 2.5)
        yield from _matrix(folder)
    yield from map(_in_memory, SHAPES)


def _matrix(folder: Path) -> Iterator[Ratio]:
    upper = np.triu(np.random.default_rng(0).integers(1, HEAVIEST, (MATRIX_ROWS,) * 2), 1)
    labels = [f"v{row}" for row in range(MATRIX_ROWS)]
    files = _saved(folder, [pa.table([labels, *(upper + upper.T)], ["name", *labels])])
    work = f"Command: a matrix of {MATRIX_ROWS:,} × {MATRIX_ROWS:,}"
    yield Ratio(work, SCRIPT, *_race(files, "matrix", turns=3), 1)
    memory = int(_python("-c", _PEAK_MEMORY, "-m", "fedmst", "mst", *files))
    yield Ratio(f"{work}: memory", "2 GiB", memory, 2**31, 1, "B")


def _in_memory(shape: str) -> Ratio:
    tables, question = SHAPES[shape](5_000_000, 4).tables(), fedmst.Mst(collect=False)
    pooled = pa.concat_tables(tables)
    assert fedmst.solve(tables, question).result.total_weight == pooling.total(pooled)
    times = medians(lambda: fedmst.solve(tables, question), lambda: pooling.total(pooled))
    return Ratio(f"fedmst.solve on 5M edges in four Arrow tables, {shape}", "SciPy", *times, 3)


def _race(files: Sequence[Path], script: str, *flags: str, turns: int = 5) -> list[float]:
    """The times of `fedmst mst` and of a script, after a turn that checks that they agree."""
    ours, theirs = ["-m", "fedmst", "mst", *files, *flags], [SCRIPTS / f"{script}.py", *files]
    assert json.loads(_python(*ours, "--json"))["result"]["total_weight"] == int(_python(*theirs))
    return medians(lambda: _python(*ours), lambda: _python(*theirs), turns=turns)


def _saved(folder: Path, tables: Sequence[pa.Table]) -> list[Path]:
    files = [folder / f"site{number}.csv" for number in range(len(tables))]
    for table, file in zip(tables, files, strict=True):
        csv.write_csv(table, file, csv.WriteOptions(quoting_style="none"))
    return files


def _python(*arguments: str | Path) -> bytes:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True).stdout
