"""The first part of a report: the answer's figures, each owner's part, and its own tables."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow.compute as pc

from associative_core.weights import as_decimal, exact_sum, rounded
from coordinator.problems.base import Listing
from coordinator.records import Result, Run, SiteShare, excerpt_of, listings_of
from coordinator.reports.cells import Figure, ReportTable, Row, fraction, titles_with_unit
from coordinator.reports.edges import AnswerEdges
from coordinator.reports.options import in_words
from coordinator.tables import weights_of
from coordinator.wording import amount, counted, number

MOST_ROWS = 1000
"""The most rows that a report lists of an answer's edges, or of any other of its tables."""
_MOST_FIGURES = 4
_MOST_IN_GRID = 60


def answer_figures(run: Run, edges: AnswerEdges | None) -> list[Figure]:
    """The total in its unit, and the next few figures. One alone would repeat the headline."""
    if run.result is None:
        return []
    figures = [*_amounts(run, run.result), *_counts(run, run.result, edges)]
    return figures[:_MOST_FIGURES] if len(figures) > 1 else []


def answer_tables(run: Run, edges: AnswerEdges | None) -> dict[str, ReportTable]:
    """Whatever the question lists, and the answer's edges."""
    unit = run.result.unit if run.result else None
    tables = {key: listing_table(listing, unit) for key, listing in listings_of(run).items()}
    if edges is not None:
        tables["edges"] = _edge_table(run, edges)
    if "directions" in tables:  # It matters less than the edges, so it follows them.
        tables["directions"] = tables.pop("directions")
    return tables


def listing_table(listing: Listing, unit: str | None) -> ReportTable:
    """The first rows of a listing, with the unit in the titles of its weights."""
    rows = list(islice(listing.rows, MOST_ROWS))
    notes = _abridged(listing.size, "the JSON has")
    return ReportTable(listing.title, rows, notes, titles=titles_with_unit(unit), is_answer=True)


def owners_table(run: Run, edges: AnswerEdges | None) -> ReportTable:
    """Each owner's part of the answer, the largest first. It has no rows if there are no parts."""
    shares = _shares(run, edges)
    owners = {site: share for site, share in shares.items() if share.edge_count}
    if not (run.result and owners):
        return ReportTable("Each owner's part", [])
    total, weights = run.result.total_weight, [share.total_weight for share in owners.values()]
    has_fractions = all(weight is not None and weight >= 0 for weight in weights)

    def row(site: str, count: int | None, weight: int | float | None) -> Row:
        return {
            "site": site,
            "edge_count": count,
            "total_weight": None if weight is None else as_decimal(weight, digits=15),
            "share": fraction(weight, total) if has_fractions else None,
        }

    def rank(site: str) -> tuple[float, int, str]:
        return -(owners[site].total_weight or 0), -owners[site].edge_count, site

    rows = [row(s, owners[s].edge_count, owners[s].total_weight) for s in sorted(owners, key=rank)]
    notes = []
    if None in weights:
        notes.append(
            "A site's weight is given only if it allows collecting, and the coordinator knows it."
        )
    if idle := sorted(shares.keys() - owners.keys()):
        notes.append(f"No edge of the answer is from {in_words(idle)}.")
    weight_title = titles_with_unit(run.result.unit)["weight"]
    return ReportTable(
        "Each owner's part",
        rows,
        notes,
        total=row("All sites", run.result.edge_count, total),
        titles={"edge_count": "Edges", "total_weight": weight_title, "share": "Of the total"},
    )


def costs_as_grid(run: Run) -> ReportTable | None:
    """A matrix with a row for each origin and a column for each target, if it is full and small."""
    if not (run.result and (costs := run.result.costs)):
        return None
    targets = list(next(iter(costs.values())))
    is_full = all(list(by_target) == targets for by_target in costs.values())
    if not is_full or max(len(costs), len(targets)) > _MOST_IN_GRID:
        return None
    titles = {f"to_{place}": target for place, target in enumerate(targets)}
    rows: list[Row] = []
    for source, by_target in costs.items():
        cells = ("no route" if cost is None else cost for cost in by_target.values())
        rows.append({"from": source, **dict(zip(titles, cells, strict=True))})
    title = f"Costs in {run.result.unit}" if run.result.unit else "Costs"
    return ReportTable(title, rows, titles=titles | {"from": "From ↓ to →"}, is_answer=True)


def _amounts(run: Run, result: Result) -> Iterator[Figure]:
    unit = result.unit or ""
    if result.total_weight is not None:
        if result.total_cost not in (None, result.total_weight):
            yield Figure("Total cost", amount(result.total_cost), unit)
        has_built = run.options.get("built") or run.options.get("built_where")
        title = "New spending" if has_built else "Total weight"
        yield Figure(title, amount(result.total_weight), unit)
    if result.lower_bound is not None and not result.exact:
        yield Figure("Lower bound", amount(result.lower_bound), unit)


def _counts(run: Run, result: Result, edges: AnswerEdges | None) -> Iterator[Figure]:
    if result.edge_count:
        built = int(edges.built.sum()) if edges else 0
        at_least = "at least " if result.not_collected else ""
        detail = f"{at_least}{built:,} built already" if built else ""
        yield Figure("Edges", number(result.edge_count), detail)
    if result.transfers is not None:
        yield Figure("Transfers", number(result.transfers), "from site to site")
    if result.bridges is not None:
        yield Figure("Bridges", number(result.bridges), "with no substitute")
    if terminals := run.options.get("terminals"):
        yield Figure("Terminals", number(len(terminals)), "")
    elif result.edge_count and result.components and result.vertex_count:
        detail = f"in {result.components:,} components" if result.components > 1 else ""
        yield Figure("Vertices", number(result.vertex_count), detail)
    if result.labels and not result.not_collected:
        largest = max(Counter(result.labels.values()).values())
        yield Figure("Largest cluster", number(largest), "vertex" if largest == 1 else "vertices")
    if result.edge_count and run.disclosure and (shares := _shares(run, edges)):
        owners = sum(share.edge_count > 0 for share in shares.values())
        asked = f"of {counted(len(run.disclosure.sites), 'site')} asked"
        yield Figure("Owners", number(owners), asked)


def _shares(run: Run, edges: AnswerEdges | None) -> dict[str, SiteShare]:
    """Each site's part of the answer. A run stored without `by_site` has it only in its edges."""
    if run.result and run.result.by_site:
        return dict(run.result.by_site)
    if edges is None or excerpt_of(run).edges:
        return {}
    shares = {}
    for site, count in edges.sites:
        weights, _ = weights_of(edges.table.filter(pc.equal(edges.table["site"], site)))
        total = rounded(exact_sum(weights), weights.dtype.kind == "f")
        shares[site] = SiteShare(edge_count=count, total_weight=total)
    return shares


def _edge_table(run: Run, edges: AnswerEdges) -> ReportTable:
    excerpt, rows = excerpt_of(run), edges.rows(MOST_ROWS)
    if excerpt.roles:
        rows = [{"change": role, **row} for role, row in zip(excerpt.roles, rows, strict=True)]
    notes = _abridged(len(edges), "--output writes")
    if edges.bridges.any():
        notes.append("An edge with no break-even weight is a bridge.")
    return ReportTable(
        excerpt.title or "Edges of the answer",
        rows,
        notes,
        titles=edges.titles,
        is_answer=True,
        verbatim=frozenset(edges.carried),
    )


def _abridged(count: int, remedy: str) -> list[str]:
    """A note that says where the rest of a long table is. A short table needs none."""
    if count <= MOST_ROWS:
        return []
    return [f"The first {MOST_ROWS:,} of {count:,}; {remedy} them all."]
