"""The tables of a run's disclosure and cost."""

from itertools import accumulate

from coordinator.problems.mst.formulas import formulas
from coordinator.records import Cost, Disclosure, Run, SiteDisclosure, Traffic
from coordinator.reports.cells import ReportTable, Row, fraction, priced
from coordinator.wording import counted

MODELS = {"messages": "1: messages", "total": "2: plus computation", "elapsed": "3: elapsed time"}


def run_tables(run: Run) -> dict[str, ReportTable]:
    """The tables of a run's report, by their keys in CSV and JSON."""
    if not (run.cost and run.disclosure):
        return {}
    return {
        "disclosure": _disclosure(run, run.disclosure),
        "models": _models(run, run.cost),
        "phases": _phases(run.cost),
        "timeline": _timeline(run.cost),
        "sites": _sites(run.cost),
    }


def symbols(run: Run) -> str:
    """What the letters in the formulas stand for."""
    assert run.result and run.disclosure
    vertices = counted(run.result.vertex_count, "vertex", "vertices")
    return f"n = {counted(len(run.disclosure.sites), 'site')}, m = {vertices}"


def _disclosure(run: Run, shown: Disclosure) -> ReportTable:
    """The table of what each site showed. A column of None is in no format."""
    knows_sizes = run.result or shown.rows
    all_skipped = sum(site.skipped for site in shown.sites.values())

    def row(name: str, counts: SiteDisclosure | Disclosure, skipped: int) -> Row:
        return {
            "site": name,
            "rows": counts.rows if knows_sizes else None,
            "candidates": counts.candidates,
            "share": fraction(counts.candidates, counts.rows),
            "sealed_links": counts.sealed_links,
            "floor": counts.floor,
            "distances": counts.distances if shown.distances else None,
            "distances_told": counts.distances_told if shown.distances_told else None,
            "weights_told": counts.weights_told if shown.weights_told else None,
            "comparisons": counts.comparisons if shown.comparisons else None,
            "collected": counts.collected if shown.collected else None,
            "confirmed": counts.confirmed if shown.confirmed else None,
            "edges": counts.edges if shown.edges != shown.candidates else None,
            "vertex_names": counts.vertex_names,
            "other_weights": counts.other_weights,
            "charged": counts.charged,
            "skipped": skipped if all_skipped else None,
        }

    largest_first = sorted(shown.sites.items(), key=lambda site: -site[1].rows)
    notes = []
    if shown.comparisons:
        notes.append("Two sites take part in each comparison, which counts once for all sites.")
    if shown.edges != shown.candidates:
        notes.append("An edge that is in several columns counts once among those disclosed in all.")
    omitted = {"share", "vertex_names", "other_weights", "charged"}
    if shown.distances:  # Elsewhere, that no edge was shown is worth saying.
        omitted.add("candidates")
    return ReportTable(
        "What each site showed",
        [row(name, counts, counts.skipped) for name, counts in largest_first],
        notes,
        total=row("All sites", shown, all_skipped),
        omitted_if_zero=frozenset(omitted),
    )


def _models(run: Run, cost: Cost) -> ReportTable:
    rows: list[Row] = [
        {
            "model": name,
            "all_phases": priced(model, cost, cost),
            "algorithm_phase": priced(model, cost.phases["algorithm"], cost),
        }
        for model, name in MODELS.items()
    ]
    bands, vertices = run.options.get("bands"), (run.result and run.result.vertex_count) or 0
    expected = formulas(run.algorithm, bands, len(cost.sites), vertices, cost.a, cost.b)
    if not (expected and run.result):
        return ReportTable("Cost models", rows)
    for row, model in zip(rows, MODELS, strict=True):
        row |= {
            "by_formula": priced(model, expected.traffic, cost),
            "formula": expected.text[model],
        }
    whose = "Khedr and Bhatnagar's" if expected.from_paper else "fedmst's own"
    letters = symbols(run) + (f", B = {counted(bands, 'band')}" if bands else "")
    note = f"The formulas are {whose}, and cover the algorithm phase: {letters}."
    return ReportTable("Cost models", rows, [f"The first two columns are measured. {note}"])


def _traffic(traffic: Traffic, whole: Cost) -> Row:
    """The cells of a part of a run's cost. Waits and retries are there only if the run had any."""
    return {
        "messages": traffic.messages,
        "operations": traffic.operations,
        "bytes": traffic.bytes,
        "seconds": traffic.seconds,
        "waits": traffic.waits if whole.waits else None,
        "retries": traffic.retries if whole.retries else None,
    }


def _phases(cost: Cost) -> ReportTable:
    def row(name: str, traffic: Traffic) -> Row:
        return {"phase": name, "rounds": traffic.rounds, **_traffic(traffic, cost)}

    rows = [row(*phase) for phase in cost.phases.items()]
    note = "The whole run's time includes the coordinator's work between the rounds."
    return ReportTable("Cost by phase", rows, [note], total=row("Whole run", cost))


def _timeline(cost: Cost) -> ReportTable:
    ends = accumulate(span.rounds for span in cost.timeline)
    rows: list[Row] = [
        {
            "round": str(last) if span.rounds == 1 else f"{last - span.rounds + 1} to {last}",
            "phase": span.phase,
            "query": span.query,
            "start": span.start,
            **_traffic(span, cost),
        }
        for span, last in zip(cost.timeline, ends, strict=True)
    ]
    return ReportTable("Timeline of the rounds", rows)


def _sites(cost: Cost) -> ReportTable:
    rows: list[Row] = [
        {"site": name, "engine": site.engine, **_traffic(site, cost), "steps": site.steps or None}
        for name, site in sorted(cost.sites.items(), key=lambda site: -site[1].bytes)
    ]
    note = "A site's time is how long the coordinator waited for its replies."
    return ReportTable("Cost by site", rows, [note])
