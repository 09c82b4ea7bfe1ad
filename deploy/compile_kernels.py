"""Fill Numba's cache while the image is built, so that no container has to compile.

A kernel is compiled for the types that it is called with. So this asks real questions of real
sources, with no kernel left to the interpreter.
"""

import io
import sqlite3
from contextlib import closing, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

import fedmst
from associative_core import jit
from associative_core.engines.choice import EngineChoice
from associative_core.engines.warmup import load_forest_kernels, load_revision_kernels
from associative_core.graph import Graph
from associative_core.kernels.components import Components
from associative_core.kernels.forest import BORUVKA_FROM, spanning_forest
from associative_core.procedures.prim_dijkstra import COMPILED_FROM
from fedmst.cli import main
from site_agent.sources.sql.postgres.aggregates import _separate
from site_agent.sources.sql.sqlite.database import SMALL
from site_protocol.vertices.numbering import load_numbering_kernels, number


def write_ring(path: Path, size: int, step: int = 1) -> Path:
    """An SQLite table of arcs both ways round a ring, in a file too large to be read plainly."""
    ends = [(f"v{i}", f"v{(i + step) % size}") for i in range(size)]
    arcs = ends + [(head, tail) for tail, head in ends]
    weights = np.random.default_rng(step).random(len(arcs))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE edges (source TEXT, target TEXT, weight REAL)")
        rows = [(*arc, weight) for arc, weight in zip(arcs, weights, strict=True)]
        database.executemany("INSERT INTO edges VALUES (?, ?, ?)", rows)
        database.execute(f"CREATE TABLE padding AS SELECT zeroblob({SMALL})")
    return path


def ask_everything(sources: list[Path], engine: EngineChoice) -> None:
    with fedmst.LocalFederation(sources) as federation:
        tree = federation.solve(fedmst.Mst(engine=engine))
        for question in (
            fedmst.Compare(engine=engine, bands=[2], max_prim_rounds=20),
            fedmst.Verify(engine=engine, run=tree.id),
            fedmst.DegreeLimit(engine=engine, vertex="v0", exactly=3),
            fedmst.Arborescence(engine=engine, root="v0"),
            fedmst.Margins(engine=engine),
            fedmst.Branching(engine=engine),
            fedmst.Cycle(engine=engine),
            fedmst.Clusters(engine=engine, k=2),
            fedmst.Bottleneck(engine=engine, source="v0", target="v5"),
            fedmst.ShortestPath(source="v0", target="v5"),
            fedmst.ShortestPath(source="v0", target="v5", max_edges=6, edge_cost=1),
            fedmst.Distances(source="v0"),
            fedmst.Matrix(sources=["v0", "v3"], targets=["v5", "v9"]),
            fedmst.Connect(terminals=["v0", "v3", "v5", "v8", "v10"]),
        ):
            federation.solve(question)


def take_rare_paths() -> None:
    """Call what the questions do not reach. Arrays that Arrow holds are read-only: another type."""
    vertices = np.arange(BORUVKA_FROM, dtype=np.int32)
    spanning_forest(Graph(BORUVKA_FROM, vertices, np.roll(vertices, 1), np.sqrt(vertices)))
    vertices.flags.writeable = False
    Components(BORUVKA_FROM).join(vertices, vertices)
    number([pa.array([2**40] * jit.LARGE)])  # names that are integers, far apart
    whole = pa.table({"source": [1, 2], "target": [2, 3], "weight": [1, 1]})  # costs as integers
    fedmst.solve(whole, fedmst.ShortestPath(source=1, target=3))
    _separate(np.frombuffer(b"text", np.uint8))  # text from PostgreSQL


def compile_kernels(folder: Path) -> None:
    load_forest_kernels()
    load_revision_kernels()
    load_numbering_kernels()
    take_rare_paths()
    small = [write_ring(folder / f"small{step}.db", 12, step) for step in (1, 2)]
    large = [write_ring(folder / f"large{step}.db", COMPILED_FROM, step) for step in (1, 2)]
    ask_everything(small, "star")
    ask_everything(large, "fast")
    fedmst.solve(small, read=fedmst.ReadOptions(query="SELECT * FROM edges"))
    with redirect_stdout(io.StringIO()):
        if status := main(["star", "MST1", str(large[0])]):
            raise SystemExit(status)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, jit.running("compiled"):
        compile_kernels(Path(scratch))
