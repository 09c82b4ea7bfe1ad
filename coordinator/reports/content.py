"""What a report says, in whatever format."""

from dataclasses import dataclass
from datetime import UTC

from coordinator.geography.places import NOWHERE, Geography
from coordinator.phases.conditions import stated_conditions
from coordinator.records import Run, headline
from coordinator.reports.answer import answer_figures, answer_tables, owners_table
from coordinator.reports.cells import Figure, ReportTable
from coordinator.reports.comparison import comparison_findings, comparison_tables
from coordinator.reports.edges import AnswerEdges
from coordinator.reports.findings import (
    cautions,
    charged_figure,
    cost_figures,
    disclosure_figures,
    findings,
)
from coordinator.reports.options import conditions
from coordinator.reports.tables import run_tables
from coordinator.wording import counted

_TABLES_AFTER_ANSWER = {
    "disclosure": ("disclosure", "shown_by_site"),
    "cost": ("models", "formulas", "phases", "timeline", "sites", "links_table", "merges"),
}

TERMS = {
    "Edges shown": (
        "Distinct edges whose weight reached the coordinator while it looked for the answer. "
        "Pooling shows every row."
    ),
    "Disclosed in all": (
        "Distinct edges of which a site showed anything, the collected answer included."
    ),
    "Charged": (
        "What the sites' caps count: each distinct edge, and each other number that depends on "
        "their weights."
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
    """All that a report says, whatever its format: the answer, then disclosure, then cost."""

    run: Run
    headline: str
    about: list[str]
    """The question, the sites and the time, in a few words each."""
    conditions: list[str]
    cautions: list[str]
    figures: dict[str, list[Figure]]
    """The main figures of each of the report's three parts."""
    findings: list[str]
    """The disclosure in sentences, or what a comparison found."""
    tables: dict[str, ReportTable]
    edges: AnswerEdges | None
    geography: Geography

    def tables_of(self, part: str) -> dict[str, ReportTable]:
        """The tables of one part, in their order."""
        return {key: table for key, table in self.tables.items() if _part_of(key) == part}


def compose(run: Run, geography: Geography = NOWHERE) -> Report:
    """The report of a run, also of one that failed or is still under way."""
    edges = AnswerEdges.of(run)
    if run.result and run.result.contenders:
        main, sentences = comparison_findings(run, run.result.contenders)
        figures = {"answer": main, "disclosure": [], "cost": []}
        tables = comparison_tables(run, run.result.contenders)
    else:
        figures = {
            "answer": answer_figures(run, edges),
            "disclosure": disclosure_figures(run),
            "cost": cost_figures(run),
        }
        sentences = findings(run)
        tables = {"by_site": owners_table(run, edges)} | run_tables(run) | answer_tables(run, edges)
    if figures["answer"]:
        figures["answer"] += charged_figure(run)
    return Report(
        run=run,
        headline=headline(run),
        about=_about(run),
        conditions=conditions(run),
        cautions=cautions(run),
        figures=figures,
        findings=sentences,
        tables={key: table for key, table in tables.items() if table.rows},
        edges=edges,
        geography=geography,
    )


def _part_of(table: str) -> str:
    return next((part for part, keys in _TABLES_AFTER_ANSWER.items() if table in keys), "answer")


def asked(run: Run) -> str:
    """The problem and its method, and whether it had conditions."""
    bands = run.algorithm and run.options.get("bands")
    method = f" by {run.algorithm}" if run.algorithm else ""
    method += f" in {counted(bands, 'band')}" if bands else ""
    return run.problem + method + (", under conditions" if stated_conditions(run.options) else "")


def _about(run: Run) -> list[str]:
    sites = [counted(len(run.disclosure.sites), "site")] if run.disclosure else []
    when = f"{run.created.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    client = [f"asked by {run.client}"] if run.client else []
    return [asked(run), *sites, *client, when, f"run {run.id}"]
