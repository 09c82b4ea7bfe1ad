"""The first part of a report: the answer's figures, each owner's part, and its own tables."""

from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow.compute as pc

from associative_core.weights import as_decimal, exact_sum, rounded
from coordinator.records import Run, excerpt_of, listings_of
from coordinator.reports.cells import Figure, ReportTable, Row, fraction, title_of_column
from coordinator.reports.edges import AnswerEdges
from coordinator.reports.options import in_words
from coordinator.tables import weights_of
from coordinator.wording import amount, counted, number

MOST_ROWS = 1000
"""The most rows that a report lists of an answer's edges, or of any other of its tables."""
_MOST_IN_GRID = 60
_AMOUNTS = ("weight", "cost", "distance", "break_even", "extra_cost")


def answer_figures(run: Run, edges: AnswerEdges | None) -> list[Figure]:
    """The total in its unit, and up to three more figures of the answer."""
    if run.result is None:
        return []
    found: dict[str, Any] = dict(run.result)
    figures = []
    if (total := found.get("total_weight")) is not None:
        is_new = run.options.get("built") or run.options.get("built_where")
        title = "New spending" if is_new else "Total weight"
        if (cost := found.get("total_cost")) not in (None, total):
            figures.append(Figure("Total cost", amount(cost), found["unit"] or ""))
        figures.append(Figure(title, amount(total), found["unit"] or ""))
    if (bound := found.get("lower_bound")) is not None and not found.get("exact"):
        figures.append(Figure("Lower bound", amount(bound), found["unit"] or ""))
    if found.get("pair_count") is not None:
        joined = f"{found['connected_pairs']:,} joined by a route"
        figures.append(Figure("Pairs", number(found["pair_count"]), joined))
    if count := found.get("edge_count"):
        built = int(edges.built.sum()) if edges else 0
        note = "at least " * bool(found.get("not_collected")) + f"{built:,} built already"
        figures.append(Figure("Edges", number(count), note * bool(built)))
    if found.get("transfers") is not None:
        figures.append(Figure("Transfers", number(found["transfers"]), "from site to site"))
    if found.get("bridges") is not None:
        figures.append(Figure("Bridges", number(found["bridges"]), "with no substitute"))
    if terminals := run.options.get("terminals"):
        figures.append(Figure("Terminals", number(len(terminals)), ""))
    elif count and found.get("components") and found.get("vertex_count"):
        pieces = f"in {counted(found['components'], 'component')}" * (found["components"] > 1)
        figures.append(Figure("Vertices", number(found["vertex_count"]), pieces))
    if count and run.disclosure and (parts := _parts(run, edges)):
        owners = sum(bool(edge_count) for edge_count, _ in parts.values())
        asked = f"of {counted(len(run.disclosure.sites), 'site')} asked"
        figures.append(Figure("Owners", number(owners), asked))
    return figures[:4] if len(figures) > 1 else []


def answer_tables(run: Run, edges: AnswerEdges | None) -> dict[str, ReportTable]:
    """Each owner's part, whatever the question lists, and the answer's edges."""
    tables, unit = {}, run.result and run.result.unit
    titles = {key: f"{title_of_column(key)} ({unit})" for key in _AMOUNTS if unit}
    for key, (title, count, rows) in listings_of(run).items():
        notes = _abridged(count, "the JSON report has")
        tables[key] = ReportTable(title, list(islice(rows, MOST_ROWS)), notes, titles=titles)
    tables["edges"] = _edges(run, edges)
    if "directions" in tables:  # It matters less than the edges, so it follows them.
        tables["directions"] = tables.pop("directions")
    listed = {key: replace(table, is_answer=True) for key, table in tables.items()}
    return listed | {"by_site": _owners(run, edges)}


def costs_as_grid(run: Run) -> ReportTable | None:
    """A matrix with a row for each origin and a column for each target, if it is full and small."""
    costs = dict(run.result or {}).get("costs") or {}
    targets = list(next(iter(costs.values()), ()))
    is_full = all(list(own) == targets for own in costs.values())
    if not (run.result and costs and is_full) or max(len(costs), len(targets)) > _MOST_IN_GRID:
        return None
    titles = {f"to_{place}": target for place, target in enumerate(targets)}
    rows: list[Row] = [
        {"from": source}
        | {key: "no route" if own[name] is None else own[name] for key, name in titles.items()}
        for source, own in costs.items()
    ]
    title = "Costs" + f" in {run.result.unit}" * bool(run.result.unit)
    return ReportTable(title, rows, titles=titles | {"from": "From ↓ to →"}, is_answer=True)


def _parts(run: Run, edges: AnswerEdges | None) -> dict[str, tuple[int, int | float | None]]:
    """Each site's number of edges in the answer, and their weight if that is known."""
    if by_site := dict(run.result or {}).get("by_site"):
        return {site: (own.edge_count, own.total_weight) for site, own in by_site.items()}
    if edges is None or excerpt_of(run).edges:
        return {}
    parts: dict[str, tuple[int, int | float | None]] = {}
    for site, count in edges.sites:  # A run that an earlier release stored has no `by_site`.
        weights, _ = weights_of(edges.table.filter(pc.equal(edges.table["site"], site)))
        parts[site] = count, rounded(exact_sum(weights), weights.dtype.kind == "f")
    return parts


def _owners(run: Run, edges: AnswerEdges | None) -> ReportTable:
    parts = _parts(run, edges)
    if not (run.result and any(count for count, _ in parts.values())):
        return ReportTable("", [])
    idle = sorted(site for site, (count, _) in parts.items() if not count)
    weights = [weight for count, weight in parts.values() if count]
    has_shares = all(weight is not None and weight >= 0 for weight in weights)
    total = run.result.total_weight

    def row(site: str, count: int | None, weight: int | float | None) -> Row:
        share = fraction(weight, total) if has_shares else None
        spelled = None if weight is None else as_decimal(weight, digits=15)
        return {"site": site, "edge_count": count, "total_weight": spelled, "share": share}

    largest = sorted(parts.items(), key=lambda part: (-(part[1][1] or 0), -part[1][0], part[0]))
    unit = f" ({run.result.unit})" if run.result.unit else ""
    return ReportTable(
        "Each owner's part",
        [row(site, *part) for site, part in largest if part[0]],
        ["A site's weight is given only if it allows collecting, and the coordinator knows it."]
        * (None in weights)
        + [f"No edge of the answer is from {in_words(idle)}."] * bool(idle),
        total=row("All sites", run.result.edge_count, total),
        titles={"edge_count": "Edges", "total_weight": f"Weight{unit}", "share": "Of the total"},
    )


def _edges(run: Run, edges: AnswerEdges | None) -> ReportTable:
    if edges is None:
        return ReportTable("", [])
    title, _, roles = excerpt_of(run)
    rows = edges.rows(MOST_ROWS)
    if roles:
        rows = [{"change": role, **row} for role, row in zip(roles, rows, strict=True)]
    notes = _abridged(len(edges), "--output writes")
    notes += ["An edge with no break-even weight is a bridge."] * bool(edges.bridges.any())
    verbatim = frozenset(edges.carried)
    return ReportTable(
        title or "Edges of the answer", rows, notes, titles=edges.titles, verbatim=verbatim
    )


def _abridged(count: int, remedy: str) -> list[str]:
    return [f"The first {MOST_ROWS:,} of {count:,}; {remedy} them all."] * (count > MOST_ROWS)
