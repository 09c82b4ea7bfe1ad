"""The top of a run's report: a few figures, and what they mean in words."""

from typing import NamedTuple

from coordinator.records import Disclosure, Run
from coordinator.reports.cells import duration, percent, size
from coordinator.wording import counted, number

MOST_WARNINGS = 5


class Figure(NamedTuple):
    title: str
    value: str
    detail: str


def figures(run: Run) -> list[Figure]:
    cost, shown = run.cost, run.disclosure
    if not (cost and shown):
        return []
    rows = f"of {counted(shown.rows, 'row')}" if shown.rows or run.result else "before it ended"
    inner, sites = cost.phases["algorithm"], counted(len(shown.sites), "site")
    return [
        Figure("Edges shown", number(shown.candidates), rows),
        Figure("Messages", number(cost.messages), f"{inner.messages:,} in the algorithm"),
        Figure("Rounds", number(cost.rounds), f"{inner.rounds:,} in the algorithm"),
        Figure("Time", duration(cost.seconds), f"{size(cost.bytes)} with {sites}"),
    ]


def findings(run: Run) -> list[str]:
    """What a data owner would ask first."""
    shown = run.disclosure
    if not run.ended:
        return ["Its cost and disclosure are reported once it has ended."]
    if shown is None:
        return ["There is no answer, and no count of its messages was kept."]
    if run.result is None:
        left = f"the sites had shown {counted(shown.edges, 'edge')}"
        names = counted(shown.vertex_names, "vertex name")
        return [f"There is no answer. By the last replies that arrived, {left} and {names}."]
    said = [_weights(shown), _handed_over(run, shown), _names(shown), _advice(run, shown)]
    return [sentence for sentence in said if sentence]


def cautions(run: Run) -> list[str]:
    said = run.warnings[:MOST_WARNINGS]
    if more := len(run.warnings[MOST_WARNINGS:]):
        said.append(f"and {more:,} more, which the JSON report lists")
    if run.result and run.result.skipped:
        said.append(f"the answer leaves out {counted(run.result.skipped, 'bad row')}")
    return said


def of_rows(count: int, rows: int) -> str:
    return f"{count:,} of {counted(rows, 'row')}" + (f" ({percent(count / rows)})" if rows else "")


def _weights(shown: Disclosure) -> str:
    weights = f"To find the answer, the sites showed {of_rows(shown.candidates, shown.rows)}."
    floor = "" if shown.floor is None else f", and the floor is {shown.floor:,}"
    return f"{weights} Pooling would show them all{floor}."


def _handed_over(run: Run, shown: Disclosure) -> str:
    deeds = [
        deed
        for count, deed in (
            (shown.confirmed, f"confirmed {counted(shown.confirmed, 'listed edge')}"),
            (shown.collected, f"handed over {counted(shown.collected, 'edge')} of the answer"),
        )
        if count
    ]
    if deeds:
        whole = of_rows(shown.edges, shown.rows)
        return f"They then {' and '.join(deeds)}, which makes {whole} disclosed in all."
    if run.result and run.result.edge_count and run.problem != "verify":
        return "The answer was not collected: each site keeps its own share of the edges."
    return ""


def _names(shown: Disclosure) -> str:
    weights = counted(shown.other_weights, "other weight")
    names = counted(shown.vertex_names, "vertex name")
    known = ""
    if shown.vertex_names < sum(own.vertices for own in shown.sites.values()):
        known = " The coordinator knew the remaining names from an earlier run."
    return f"They also sent {names} and {weights}, such as subtotals and band limits.{known}"


def _advice(run: Run, shown: Disclosure) -> str:
    if shown.floor and shown.candidates > 2 * shown.floor and not run.options.get("bands"):
        return "With bands, sieve can show fewer edges; a comparison measures how many."
    return ""
