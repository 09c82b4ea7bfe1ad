"""The tables of a run's disclosure and cost."""

from itertools import accumulate

from coordinator.problems.mst.formulas import formulas
from coordinator.records import (
    Cost,
    Disclosure,
    Run,
    SiteDisclosure,
    Traffic,
)
from coordinator.reports.cells import ReportTable, Row, fraction, priced
from coordinator.wording import counted

MODELS = {"messages": "1: messages", "total": "2: plus computation", "elapsed": "3: elapsed time"}


def run_tables(run: Run) -> dict[str, ReportTable]:
    """The tables of a run's report, by their keys in CSV and JSON."""
    if not (run.cost and run.disclosure):
        return {}
    return {
        "disclosure": _disclosure(run.disclosure, sized=bool(run.result or run.disclosure.rows)),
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


def _disclosure(shown: Disclosure, sized: bool) -> ReportTable:
    """The table of what each site showed.

    `sized` tells whether the run got far enough to learn the tables' sizes.
    """
    skipped = sum(own.skipped for own in shown.sites.values())

    def row(name: str, own: SiteDisclosure | Disclosure, bad: int) -> Row:
        rows, floor, sealed = own.rows, own.floor, own.sealed_links
        return {
            "site": name,
            "rows": rows if sized else None,
            "candidates": own.candidates,
            "share": fraction(own.candidates, rows),
            "sealed_links": sealed,
            "floor": floor,
            "distances": own.distances if shown.distances else None,
            "distances_told": own.distances_told if shown.distances_told else None,
            "weights_told": own.weights_told if shown.weights_told else None,
            "comparisons": own.comparisons if shown.comparisons else None,
            "collected": own.collected if shown.collected else None,
            "confirmed": own.confirmed if shown.confirmed else None,
            "edges": own.edges if shown.edges != shown.candidates else None,
            "vertex_names": own.vertex_names,
            "other_weights": own.other_weights,
            "charged": own.charged,
            "skipped": bad if skipped else None,
        }

    largest = sorted(shown.sites.items(), key=lambda site: -site[1].rows)
    rows = [row(name, own, own.skipped) for name, own in largest]
    total = row("All sites", shown, skipped)
    notes = ["Two sites take part in each comparison, which counts once for all sites."]
    notes *= bool(shown.comparisons)
    if shown.edges != shown.candidates:
        notes.append("An edge that is in several columns counts once among those disclosed in all.")
    seldom = frozenset({"candidates", "share"} if shown.distances else ()) | {"other_weights"}
    return ReportTable("What each site showed", rows, notes, total=total, omitted_if_zero=seldom)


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
    said = formulas(run.algorithm, bands, len(cost.sites), vertices, cost.a, cost.b)
    if not (said and run.result):
        return ReportTable("Cost models", rows)
    for row, model in zip(rows, MODELS, strict=True):
        row |= {"by_formula": priced(model, said.traffic, cost), "formula": said.text[model]}
    whose = "Khedr and Bhatnagar's" if said.from_paper else "fedmst's own"
    letters = symbols(run) + (f", B = {counted(bands, 'band')}" if bands else "")
    note = f"The formulas are {whose}, and cover the algorithm phase: {letters}."
    return ReportTable("Cost models", rows, [f"The first two columns are measured. {note}"])


def _traffic(traffic: Traffic, whole: Cost) -> Row:
    """Waits and retries have a column only in a run that had any."""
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
        {"site": name, "engine": own.engine, **_traffic(own, cost), "steps": own.steps or None}
        for name, own in sorted(cost.sites.items(), key=lambda site: -site[1].bytes)
    ]
    note = "A site's time is how long the coordinator waited for its replies."
    return ReportTable("Cost by site", rows, [note])
