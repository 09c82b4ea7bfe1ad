"""Runs a procedure for `fedmst star`, and reports it as the document that --json prints."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from associative_core import procedures
from associative_core.graph import Graph, Rows
from associative_core.machine import Meter, Slice, StarError
from associative_core.procedures import Triples, VerticalPairs
from associative_core.weights import exact_sum, rounded
from fedmst.cli.star.job import NoTreeError, StarJob, edge_in_words
from fedmst.cli.streams import warn
from fedmst.export.output import Output
from site_protocol.errors import BadInputError, TooLargeError

StarReport = dict[str, Any]
StarAnswer = tuple[Rows | None, StarReport]
"""The edges of the result, if it has any, and its other fields. A `reason` means "no"."""

MAX_TRACED_EDGES = 64
MAX_PRINTED_BITS = 10**7
MAX_CYCLE_EDGES = 10**6


def run(name: str, job: StarJob, traced: bool, output: Output | None) -> StarReport:
    """Run the named procedure with the meter on, and report its result and its steps."""
    graph, passes = job.graph, []
    if traced and len(graph) > MAX_TRACED_EDGES:
        raise TooLargeError(
            f"--trace shows up to {MAX_TRACED_EDGES} edges, and {job.name} has {len(graph):,}"
        )

    def watch(procedure: str, slices: Mapping[str, Slice]) -> None:
        bits = {label: str(value) for label, value in slices.items()}
        passes.append({"procedure": procedure, "steps": meter.steps, "slices": bits})

    try:
        with Meter(watch if traced else None) as meter:
            rows, result = PROCEDURES[name](job)
    except StarError as error:
        raise BadInputError(str(error)) from error
    if rows is not None:
        edges = job.table(rows)
        result = {"total_weight": _weight(job, rows), "edge_count": len(rows), **result}
        result["edges"] = edges.to_pylist()
        if output:
            for notice in output.write(edges.append_column("site", pa.repeat(job.name, len(rows)))):
                warn(notice)
    report = {
        "status": "succeeded",
        "procedure": name,
        "graph": {"vertices": graph.vertex_count, "rows": len(graph), "skipped": job.skipped},
        "result": {"vertex_count": graph.vertex_count, **result},
        "steps": meter.steps,
        "accesses": meter.accesses,
        "procedures": {
            called: {"calls": count.calls, "steps": count.steps, "accesses": count.accesses}
            for called, count in sorted(meter.procedures.items(), key=lambda item: -item[1].steps)
        },
    }
    if traced:
        report["trace"] = {"rows": job.edges(*range(len(graph))), "passes": passes}
    return report


def _weight(job: StarJob, rows: Rows) -> int | float:
    weights = job.graph.weight[rows]
    return rounded(exact_sum(weights), weights.dtype.kind == "f")


def _forest(job: StarJob, rows: Rows, **fields: object) -> StarAnswer:
    return rows, {"components": job.graph.vertex_count - len(rows), **fields}


def _whole_forest(job: StarJob) -> StarAnswer:
    graph = Triples.load(job.graph)
    return _forest(job, procedures.forest(graph, graph.edges).rows())


def _mstc(job: StarJob) -> StarAnswer:
    graph = Triples.load(job.graph)
    tree, others = procedures.mstc(graph, graph.edges)
    return tree.rows(), {"edges_in_other_components": len(others.rows())}


def _matrix_path(job: StarJob) -> StarAnswer:
    if (bits := job.graph.vertex_count * len(job.graph)) > MAX_PRINTED_BITS:
        raise TooLargeError(
            f"the matrix would have {bits:,} bits, and at most {MAX_PRINTED_BITS:,} are printed; "
            "CST builds a larger one and counts its steps"
        )
    with _naming_the_fault(job):
        paths = procedures.matrix_path(Triples.load(job.graph), tree := job.tree())
    with Meter():  # reading the result out is no part of the procedure
        edges = enumerate(job.edges(*range(len(paths))))
        matrix = [{**edge, "bits": str(paths.row(row))} for row, edge in edges]
    return _forest(job, tree.rows(), vertices=job.names(), matrix=matrix)


def _cst(job: StarJob) -> StarAnswer:
    try:
        with _naming_the_fault(job):
            swap = procedures.cst(Triples.load(job.graph), tree := job.tree())
    except NoTreeError as error:
        return None, {"minimal": False, "reason": str(error), "swap": None}
    if swap is None:
        return _forest(job, tree.rows(), minimal=True, reason=None, swap=None)
    remove, add = job.edges(*swap)
    reason = f"the tree is not minimal: replace {edge_in_words(remove)} with {edge_in_words(add)}"
    pair = {"remove": remove, "add": add}
    return _forest(job, tree.rows(), minimal=False, reason=reason, swap=pair)


def _fundamental(job: StarJob) -> StarAnswer:
    graph = Triples.load(job.graph)
    with _naming_the_fault(job):
        tree = procedures.mst1(graph) if job.listed is None else job.tree()
        matrix = procedures.fundamental(graph, tree)
    edges, names = job.edges(*range(len(graph))), job.names()
    cycles, listed = [], 0
    with Meter():  # reading the result out is no part of the procedure
        for column, closing in enumerate((~tree).rows().tolist()):
            rows = matrix.col(column).rows()
            if (listed := listed + len(rows)) > MAX_CYCLE_EDGES:
                raise TooLargeError(
                    f"the cycles have more than {MAX_CYCLE_EDGES:,} edges in all, too many to list"
                )
            vertices, ordered = _walk_around(job.graph, rows, closing)
            cycles.append(
                {
                    "weight": _weight(job, rows),
                    "vertices": [names[vertex] for vertex in vertices],
                    "edges": [edges[row] for row in ordered],
                }
            )
    return _forest(job, tree.rows(), cycle_count=len(cycles), cycles=cycles)


def _walk_around(graph: Graph, rows: Rows, first: int) -> tuple[list[int], list[int]]:
    """The vertices and rows of an undirected cycle in order, starting along the row `first`."""
    leaving: dict[int, list[tuple[int, int]]] = defaultdict(list)
    ends = zip(rows.tolist(), graph.left[rows].tolist(), graph.right[rows].tolist(), strict=True)
    for row, left, right in ends:
        leaving[left].append((row, right))
        leaving[right].append((row, left))
    vertices, ordered, at = [int(graph.left[first])], [first], int(graph.right[first])
    while len(ordered) < len(rows):
        vertices.append(at)
        row, at = next(step for step in leaving[at] if step[0] != ordered[-1])
        ordered.append(row)
    return vertices, ordered


@contextmanager
def _naming_the_fault(job: StarJob) -> Iterator[None]:
    """If the tree is no spanning forest, name the edge at fault, of which we get only the row."""
    try:
        yield
    except procedures.NotSpanningForestError as error:
        edge = edge_in_words(*job.edges(error.row))
        raise NoTreeError(f"this is no spanning tree: the edge {edge} {error.fault}") from error


def _exchange(job: StarJob) -> StarAnswer:
    stage = procedures.first_stage(job.graph, job.vertex)
    exchanges = [
        {"edge": job.edges(row)[0], "replacements": job.edges(*replacing.rows())}
        for row, replacing in stage.replacements()
    ]
    return _forest(job, stage.tree.rows(), exchanges=exchanges)


def _ssteq(job: StarJob) -> StarAnswer:
    try:
        tree = procedures.ssteq(job.graph, job.vertex, job.degree)
    except procedures.InfeasibleDegreeError as error:
        degrees = {"least_degree": error.least, "greatest_degree": error.most}
        return None, {"feasible": False, "reason": str(error), **degrees}
    return _forest(job, tree.rows(), feasible=True, degree=job.degree)


def _cycle(job: StarJob) -> StarAnswer:
    """Run CYCLE, and list the arcs in the order in which they follow one another."""
    rows = procedures.cycle(Triples.load(job.graph))[0].rows()
    leaving = dict(zip(job.graph.left[rows], rows, strict=True))
    ordered = rows[:1].tolist()
    while len(ordered) < len(rows):
        ordered.append(leaving[job.graph.right[ordered[-1]]])
    return np.array(ordered, np.int64), {}


PROCEDURES: dict[str, Callable[[StarJob], StarAnswer]] = {
    "MST1": lambda job: _forest(job, procedures.mst1(Triples.load(job.graph)).rows()),
    "MST2": lambda job: _forest(job, procedures.mst2(VerticalPairs.load(job.graph)).rows() // 2),
    "MSTP": lambda job: _forest(job, procedures.mstp(Triples.load(job.graph)).rows()),
    "MSTC": _mstc,
    "FOREST": _whole_forest,
    "MatrixPath": _matrix_path,
    "CST": _cst,
    "FUNDAMENTAL": _fundamental,
    "EXCHANGE": _exchange,
    "SSTEQ": _ssteq,
    "CYCLE": _cycle,
    "EDMONDS": lambda job: _forest(job, procedures.edmonds(job.graph).rows()),
}
