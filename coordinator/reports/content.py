"""What a report says, in whatever format."""

from dataclasses import dataclass
from datetime import UTC

from coordinator.records import Run, headline
from coordinator.reports.cells import Table
from coordinator.reports.comparison import comparison_findings, comparison_tables
from coordinator.reports.findings import Figure, cautions, figures, findings
from coordinator.reports.tables import answer_tables, run_tables
from coordinator.wording import counted

TERMS = {
    "Edges shown": (
        "Distinct edges whose weight reached the coordinator while it looked for the answer. "
        "Pooling shows every row."
    ),
    "Disclosed in all": (
        "Distinct edges of which a site showed anything, the collected answer included."
    ),
    "Shared vertex": "A vertex that more than one site has.",
    "Fragment": "A piece of the tree that a site can grow alone, with at most one shared vertex.",
    "Link": "An edge between two fragments.",
    "Floor": "The tree's links. A coordinator that picks them by their weights cannot see fewer.",
    "Leg": "A stretch of a route at one site. A transfer is a change from one site to another.",
    "Costs sent": "Costs of routes to shared vertices, which a site gives in place of its edges.",
    "Sealed comparison": "It shows which of two sites' links is lighter, and no more.",
    "Message": "One request to a site, with its reply. A round is a set of them sent in parallel.",
    "Phases": (
        "Setup opens the tables and finds the shared vertices. The algorithm finds the answer. "
        "Commit tells each site its share, and collects it if asked."
    ),
    "Cost models": (
        "From Khedr and Bhatnagar, Decomposable Algorithms for Computing Minimum Spanning Tree. "
        "Model 1 counts messages. Model 2 is a × messages + b × local operations. Model 3, "
        "elapsed time, is model 2 divided by the messages in a round."
    ),
}


@dataclass
class Report:
    """All that a report says, whatever its format."""

    run: Run
    headline: str
    about: list[str]
    """The question, the sites and the time, in a few words each."""
    figures: list[Figure]
    findings: list[str]
    cautions: list[str]
    tables: dict[str, Table]


def compose(run: Run) -> Report:
    """The report of a run, also of one that failed or is still under way."""
    if run.result and run.result.contenders:
        tiles, said = comparison_findings(run, run.result.contenders)
        tables = comparison_tables(run, run.result.contenders)
    else:
        tiles, said, tables = figures(run), findings(run), run_tables(run)
    filled = {key: table for key, table in (tables | answer_tables(run)).items() if table.rows}
    return Report(run, headline(run), _about(run), tiles, said, cautions(run), filled)


def asked(run: Run) -> str:
    """The problem and its method."""
    bands = run.algorithm and run.options.get("bands")
    method = f" by {run.algorithm}" if run.algorithm else ""
    return run.problem + method + (f" in {counted(bands, 'band')}" if bands else "")


def _about(run: Run) -> list[str]:
    sites = [counted(len(run.disclosure.sites), "site")] if run.disclosure else []
    when = f"{run.created.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    client = [f"asked by {run.client}"] if run.client else []
    return [asked(run), *sites, *client, when, f"run {run.id}"]
