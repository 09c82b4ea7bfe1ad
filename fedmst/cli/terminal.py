"""Runs as tables on a terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Literal

import pyarrow as pa
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from coordinator.answers import SiteShare
from coordinator.changes import Diff
from coordinator.changes.listings import listings_of_diff
from coordinator.downloads.columns import flattened
from coordinator.geography.shapes import geometry_column
from coordinator.problems import showing
from coordinator.problems.base import Listing, Showing
from coordinator.problems.mst.formulas import formulas
from coordinator.records import Contender, Cost, Disclosure, Run, excerpt_of, headline, listings_of
from coordinator.tables import as_rows
from coordinator.wording import TITLES, number
from fedmst.cli.streams import printable

MOST_ROWS = 20
"""The most rows of edges, or of sites, that the terminal shows."""

_COUNTS: dict[Showing, tuple[str, ...]] = {
    "edges": ("candidates", "floor"),
    "costs": ("distances", "distances_told"),
    "bids": ("candidates", "sealed_links", "comparisons"),
}
_MODELS = {
    "messages": "1  messages",
    "total": "2  a·messages + b·operations",
    "elapsed": "3  elapsed",
}


def show_run(run: Run) -> None:
    """Print a run that has succeeded: its answer, its cost and its disclosure."""
    assert run.result and run.cost and run.disclosure
    say(headline(run), "bold")
    if run.result.skipped:
        say(f"Bad rows skipped: {run.result.skipped:,}", "yellow")
    if run.result.contenders:
        show_contenders(run.result.contenders, run.cost)
        say(f"The floor is {run.disclosure.floor:,} edges shown.")
        edges, charged = run.disclosure.edges, run.disclosure.charged
        say(f"Run {run.id} disclosed {edges:,} edges in all, and was charged {charged:,}.", "dim")
        return
    for listing in listings_of(run).values():
        show_listing(listing)
    if excerpt_of(run).edges or run.result.edges is not None:
        show_edges(run)
    if run.result.by_site and len(run.result.by_site) > 1:
        _show_owners(run.result.by_site)
    _show_cost(run, run.cost)
    _show_disclosure(run.disclosure, run.cost, showing(run.problem, run.algorithm))
    say(f"Run {run.id}", "dim")


def show_diff(diff: Diff) -> None:
    """Print what changed between two answers."""
    say(diff.headline, "bold")
    for listing in listings_of_diff(diff).values():
        show_listing(listing)
    say(f"From {diff.before} to {diff.after}", "dim")


def show_listing(listing: Listing) -> None:
    """Print the first rows of a table that is not empty."""
    first = list(islice(listing.rows, MOST_ROWS))
    omitted = listing.size - MOST_ROWS
    more = f"and {omitted:,} more: --json has them all" if omitted > 0 else ""
    headers = [header.replace("_", " ") for header in first[0]]
    show_table(listing.title, headers, (list(row.values()) for row in first), more)


def say(text: str, style: str = "") -> None:
    """Print a line. Control characters in it are spelled out, so that data stays text."""
    Console().print(Text(printable(text), style), soft_wrap=True)


def show_table(
    title: str | None, headers: Sequence[str], rows: Iterable[Sequence[object]], note: str = ""
) -> None:
    """Print a table, with columns of numbers to the right. A name is never taken for markup."""
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, header in enumerate(headers):
        numeric = any(type(row[column]) in (int, float) for row in rows)
        whole = header in ("run", "time")  # so that they can be copied
        justify: Literal["right", "left"] = "right" if numeric else "left"
        table.add_column(Text(printable(header)), justify=justify, overflow="fold", no_wrap=whole)
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console()
    if _is_too_wide(table, console):
        # Rich would split the words of a header, so wrap each at the length of its longest word.
        for narrowed, header in zip(table.columns, headers, strict=True):
            longest = max(map(len, printable(header).split()), default=1)
            narrowed.header = Text(textwrap.fill(printable(header), longest))
    if _is_too_wide(table, console):
        table.padding = 0  # The columns are still one space apart.
    say("")
    if title:
        say(title, "bold")
    console.print(table)
    if note:
        say(note, "dim")


def _is_too_wide(table: Table, console: Console) -> bool:
    unlimited = console.options.update_width(10**6)
    return console.measure(table, options=unlimited).maximum > console.width


def listable(edges: pa.Table) -> pa.Table:
    """Edges with each carried column as one of its own, but for geometry, which is too long."""
    edges = flattened(edges)
    return edges.drop_columns(geometry_column(edges) or [])


def show_edges(run: Run) -> None:
    """Print the first edges of a run's answer."""
    edges = listable(run.to_arrow())
    if not len(edges):
        return
    rows = as_rows(edges.slice(0, MOST_ROWS))
    columns = [name for name in edges.column_names if edges[name].null_count < len(edges)]
    cells = [
        [str(row[c]) if c == "id" and row[c] is not None else row[c] for c in columns]
        for row in rows
    ]
    if roles := excerpt_of(run).roles:
        columns = ["swap", *columns]
        cells = [[role, *row] for role, row in zip(roles, cells, strict=True)]
    more = f"and {len(edges) - MOST_ROWS:,} more: --output FILE writes them all"
    show_table(None, columns, cells, more if len(edges) > MOST_ROWS else "")


def show_contenders(contenders: list[Contender], cost: Cost) -> None:
    """Print the methods of a comparison side by side."""

    def row(line: Contender) -> list[object]:
        name = line.name + " *" * bool(line.note)
        if line.cost is None:
            return [name, *[None] * 7]
        model, size = line.cost.models["all"], None if line.predicted else line.cost.bytes
        counts = line.cost.rounds, model.messages, model.total, model.elapsed, line.candidates
        return [name, *counts, size, None if line.predicted else round(line.cost.seconds, 3)]

    headers = (
        "algorithm",
        "rounds",
        "messages",
        "model 2",
        "model 3",
        "edges shown",
        "bytes",
        "seconds",
    )
    show_table(f"All phases, with a = {cost.a} and b = {cost.b}", headers, map(row, contenders))
    for line in contenders:
        if line.note:
            say(f"* {line.name}{' is predicted' * line.predicted}. {line.note}", "dim")


def model_rows(run: Run) -> list[list[object]]:
    """For each model: its name, its value in the algorithm phase, and for an MST the formula's."""
    assert run.cost and run.result
    measured = run.cost.models["algorithm"]
    rows: list[list[object]] = [[name, getattr(measured, key)] for key, name in _MODELS.items()]
    size = len(run.cost.sites), run.result.vertex_count or 0
    if formula := formulas(run.algorithm, run.options.get("bands"), *size, run.cost.a, run.cost.b):
        for row, key in zip(rows, _MODELS, strict=True):
            row.append(f"{formula.text[key]} = {number(getattr(formula.value, key))}")
    return rows


def _show_owners(shares: dict[str, SiteShare]) -> None:
    largest = sorted(shares.items(), key=lambda site: -site[1].edge_count)[:MOST_ROWS]
    has_weights = any(share.total_weight is not None for share in shares.values())
    headers = ("site", "edges", "weight") if has_weights else ("site", "edges")
    rows = ([name, share.edge_count, share.total_weight][: len(headers)] for name, share in largest)
    note = f"The {MOST_ROWS} largest shares; --json has all." if len(shares) > MOST_ROWS else ""
    show_table("By owner", headers, rows, note)


def _show_cost(run: Run, cost: Cost) -> None:
    whole = (getattr(cost.models["all"], key) for key in _MODELS)
    rows = [[row[0], total, *row[1:]] for row, total in zip(model_rows(run), whole, strict=True)]
    headers = ["model", "all phases", "algorithm", "formula"][: len(rows[0])]
    extra = f", {cost.retries:,} retries" if cost.retries else ""
    note = f"{cost.rounds:,} rounds, {cost.bytes:,} bytes, {cost.seconds:.3f} s{extra}"
    show_table(f"Cost, with a = {cost.a} and b = {cost.b}", headers, rows, note)


def _show_disclosure(shown: Disclosure, cost: Cost, kind: Showing) -> None:
    counts = ["rows", *_COUNTS[kind], "collected", "vertex_names", "charged"]
    counts[-1:-1] = ["weights_told"] if shown.weights_told else []
    sites = list(shown.sites)
    if len(sites) > MOST_ROWS:
        sites = sorted(sites, key=lambda name: -shown.sites[name].rows)[:MOST_ROWS]
    rows = [
        [name, cost.sites[name].engine, *(getattr(shown.sites[name], count) for count in counts)]
        for name in sites
    ]
    rows.append([f"all {len(shown.sites):,}", None, *(getattr(shown, count) for count in counts)])
    headers = ["site", "engine", *map(title_of, counts)]
    note = f"The {MOST_ROWS} largest sites; --json has all." if len(shown.sites) > MOST_ROWS else ""
    show_table("Disclosure", headers, rows, note)


def title_of(count: str) -> str:
    """What the terminal calls a field of a disclosure. The reports use the same words."""
    return TITLES.get(count, count.replace("_", " ")).lower()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return number(value)
    return "" if value is None else printable(str(value))
