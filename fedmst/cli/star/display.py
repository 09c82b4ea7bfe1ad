"""The report of `fedmst star` as text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from textwrap import wrap

from rich.cells import cell_len

from associative_core.weights import as_decimal
from coordinator.wording import counted
from fedmst.cli.star.job import EdgeJson, edge_in_words, shown
from fedmst.cli.star.runs import MAX_TRACED_EDGES, StarReport

SHOWN_ROWS = 20
DIRECTED_TITLES = {"CYCLE": "Critical cycle", "EDMONDS": "Branching of greatest weight"}
SPANNING_TITLES = {
    "MSTC": "Minimum spanning tree of the lightest edge's component",
    "MatrixPath": "Spanning {shape}",
    "FUNDAMENTAL": "Spanning {shape}",
    "CST": "The {shape} is minimal",
    "EXCHANGE": "Lightest {shape} that joins the vertex to all its neighbours",
    "SSTEQ": "Lightest spanning {shape} with degree {degree} at the vertex",
}


def lines(report: StarReport) -> Iterator[str]:
    """The outcome of a procedure, as lines for the terminal."""
    name, graph, result = report["procedure"], report["graph"], report["result"]
    size = f"{counted(graph['vertices'], 'vertex', 'vertices')} and {_edges(name, graph['rows'])}"
    skipped = f", with {counted(graph['skipped'], 'bad row')} skipped" if graph["skipped"] else ""
    yield f"{name} on {size}{skipped}"
    if "trace" in report:
        yield from _trace(report["trace"], 2 if name == "MST2" else 1)
    yield ""
    if reason := result.get("reason"):
        yield f"{reason[0].upper()}{reason[1:]}."
    else:
        yield _headline(name, result)
        yield from _details(name, result)
    yield ""
    counts = report["procedures"].items()
    rows = [[called, *(f"{figure:,}" for figure in count.values())] for called, count in counts]
    rows.append(["in all", "", f"{report['steps']:,}", f"{report['accesses']:,}"])
    yield from _table(["procedure", "calls", "steps", "accesses"], rows, left=1)
    yield "A procedure's counts include those of the procedures that it calls."


def _headline(name: str, result: StarReport) -> str:
    if name == "CYCLE" and not result["edge_count"]:
        return "There is no critical cycle."
    parts = result.get("components", 1)
    title = {**DIRECTED_TITLES, **SPANNING_TITLES}.get(name, "Minimum spanning {shape}")
    title = title.format(shape="forest" if parts > 1 else "tree", degree=result.get("degree"))
    trees = f" in {parts:,} trees" if parts > 1 else ""
    weight = as_decimal(result["total_weight"], digits=15)
    return f"{title}: {_edges(name, result['edge_count'])}{trees}, weight {weight}"


def _details(name: str, result: StarReport) -> Iterator[str]:
    if name == "MatrixPath":
        yield from _matrix(result["vertices"], result["matrix"])
    elif name == "FUNDAMENTAL":
        yield from _cycles(result["cycles"])
    elif name == "EXCHANGE":
        for exchange in result["exchanges"][:SHOWN_ROWS]:
            others = exchange["replacements"]
            yield f"  {edge_in_words(exchange['edge'])} can give way to {_edges(name, len(others))}"
            yield from (f"      {edge_in_words(edge)}" for edge in others[:SHOWN_ROWS])
        yield from _note_on_omitted(result["exchanges"], "--json")
    elif name != "CST" and result["edges"]:
        yield from _table(*_cells(result["edges"][:SHOWN_ROWS]), left=2)
        yield from _note_on_omitted(result["edges"], "--output FILE or --json")


def _cycles(cycles: list[StarReport]) -> Iterator[str]:
    yield f"{counted(len(cycles), 'fundamental cycle')}, one for each edge outside it"
    for cycle in cycles[:SHOWN_ROWS]:
        around = " - ".join(map(shown, [*cycle["vertices"], cycle["vertices"][0]]))
        yield f"  {edge_in_words(cycle['edges'][0])} closes {around}, of weight {cycle['weight']}"
    yield from _note_on_omitted(cycles, "--json")


def _matrix(vertices: list[str], matrix: list[EdgeJson]) -> Iterator[str]:
    if max(len(vertices), len(matrix)) > MAX_TRACED_EDGES:
        yield "The matrix is too large for the screen; --json gives it."
    elif matrix:
        yield "The column of each vertex marks the path to it from the first vertex of its tree."
        head, rows = _cells(matrix)
        rows = [[*row, *_dotted(edge["bits"])] for row, edge in zip(rows, matrix, strict=True)]
        yield from _table([*head, *map(shown, vertices)], rows, left=2)


def _trace(trace: StarReport, rows_per_edge: int) -> Iterator[str]:
    """The matrix memory, and then each slice on its side, under the numbers of the rows."""
    if not trace["rows"]:
        return
    head, rows = _cells(trace["rows"])
    count = rows_per_edge * len(rows)
    numbers = [str(i + 1) for i in range(count)]
    places = [",".join(numbers[i : i + rows_per_edge]) for i in range(0, count, rows_per_edge)]
    yield ""
    yield "The matrix memory. A slice has one bit for each of these rows; a dot is 0."
    yield from _table(["row", *head], [[p, *row] for p, row in zip(places, rows, strict=True)], 3)
    ruler, seen = _in_tens("".join(number[-1] for number in numbers)), Counter[str]()
    blocks = []
    for traced in trace["passes"]:
        seen[name := traced["procedure"]] += 1
        blocks.append({f"{name}, pass {seen[name]}": f"{ruler}   after {traced['steps']:,} steps"})
        for label, bits in traced["slices"].items():
            blocks[-1]["  " + label.replace("_", " ")] = _in_tens(_dotted(bits))
    width = max((len(label) for block in blocks for label in block), default=0)
    for block in blocks:
        yield ""
        yield from (f"{label:{width}}  {bits}" for label, bits in block.items())


def _cells(edges: list[EdgeJson]) -> tuple[list[str], list[list[str]]]:
    head = ["source", "target", "weight"] + ["id"] * any(e["id"] is not None for e in edges)
    return head, [["" if edge[k] is None else shown(edge[k]) for k in head] for edge in edges]


def _table(head: list[str], rows: list[list[str]], left: int) -> Iterator[str]:
    """The first `left` columns are flush left. No line is wrapped or cut."""
    widths = [max(map(cell_len, column)) for column in zip(head, *rows, strict=True)]
    for row in head, *rows:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        cells = enumerate(zip(row, gaps, strict=True))
        yield "".join(
            f"  {c}{gap}" if k < left else f"  {gap}{c}" for k, (c, gap) in cells
        ).rstrip()


def _note_on_omitted(items: Sequence[object], flags: str) -> Iterator[str]:
    if len(items) > SHOWN_ROWS:
        yield f"  and {len(items) - SHOWN_ROWS:,} more; {flags} gives them all"


def _edges(name: str, count: int) -> str:
    return counted(count, "arc" if name in DIRECTED_TITLES else "edge")


def _dotted(bits: str) -> str:
    return bits.replace("0", ".")


def _in_tens(bits: str) -> str:
    return " ".join(wrap(bits, 10))
