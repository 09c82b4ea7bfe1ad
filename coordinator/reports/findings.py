"""A run's disclosure and cost in a few figures, and what they mean in words."""

from coordinator.problems import showing
from coordinator.problems.base import Showing
from coordinator.records import Disclosure, Run
from coordinator.reports.cells import Figure, duration, percent, size
from coordinator.wording import counted, number

MOST_WARNINGS = 5


def disclosure_figures(run: Run) -> list[Figure]:
    """The main figures of what the sites showed, if the run has come far enough to have any."""
    if not (shown := run.disclosure):
        return []
    rows = f"of {counted(shown.rows, 'row')}" if shown.rows or run.result else "before it ended"
    first, kind = Figure("Edges shown", number(shown.candidates), rows), _showing(run)
    if kind == "bids" and run.result:
        first = Figure(
            "Prices shown", number(shown.candidates), f"sieve shows {shown.sealed_links:,}"
        )
    elif kind == "costs":
        first = Figure("Costs sent", number(shown.distances), f"for {counted(shown.rows, 'row')}")
    others = [
        Figure("Disclosed in all", number(shown.edges), rows),
        *charged_figure(run),
        Figure("Vertex names", number(shown.vertex_names), "sent by the sites"),
    ]
    return [first, *(figure for figure in others if figure.value != "0")]


def charged_figure(run: Run) -> list[Figure]:
    """What the answer cost the sites in secrecy, as their caps count it."""
    shown = run.disclosure
    return [Figure("Charged", number(shown.charged), "against the sites' caps")] if shown else []


def cost_figures(run: Run) -> list[Figure]:
    """The main figures of what the run cost, if it has come far enough to have any."""
    if not (cost := run.cost):
        return []
    inner = cost.phases["algorithm"]

    def in_algorithm(count: int) -> str:
        return f"{count:,} in the algorithm" if count else ""

    return [
        Figure("Messages", number(cost.messages), in_algorithm(inner.messages)),
        Figure("Rounds", number(cost.rounds), in_algorithm(inner.rounds)),
        Figure("Traffic", size(cost.bytes), f"with {counted(len(cost.sites), 'site')}"),
        Figure("Time", duration(cost.seconds), ""),
    ]


def findings(run: Run) -> list[str]:
    """The disclosure in sentences, which answer what a data owner would ask first."""
    shown = run.disclosure
    if not run.ended:
        return ["Its cost and disclosure are reported once it has ended."]
    if shown is None:
        return ["There is no answer, and no count of its messages was kept."]
    if run.result is None:
        left = f"the sites had shown {counted(shown.edges, 'edge')}"
        names = counted(shown.vertex_names, "vertex name")
        said = [f"There is no answer. By the last replies that arrived, {left} and {names}."]
        return said + [_charged(shown)] * bool(shown.charged)
    said = [
        _weights(run, shown),
        _handed_over(run, shown),
        _names(shown),
        _told(shown),
        _charged(shown),
        _advice(run, shown),
    ]
    return [sentence for sentence in said if sentence]


def cautions(run: Run) -> list[str]:
    """The first warnings of a run, and a word on any rows that were skipped."""
    said = run.warnings[:MOST_WARNINGS]
    if more := len(run.warnings[MOST_WARNINGS:]):
        said.append(f"and {more:,} more, which the JSON report lists")
    if run.result and run.result.skipped:
        said.append(f"the answer leaves out {counted(run.result.skipped, 'bad row')}")
    return said


def of_rows(count: int, rows: int) -> str:
    """A count beside the number of rows, such as "4 of 24 rows", with its percentage."""
    return f"{count:,} of {counted(rows, 'row')}" + (f" ({percent(count / rows)})" if rows else "")


def _showing(run: Run) -> Showing:
    return showing(run.problem, run.algorithm)


def _weights(run: Run, shown: Disclosure) -> str:
    if _showing(run) == "bids":
        matches = counted(shown.comparisons, "sealed comparison")
        return (
            f"To find the answer, the sites showed 0 prices, where sieve would have shown "
            f"{shown.sealed_links:,}. Their bids met in {matches}, "
            f"and they named the ends of the {counted(shown.floor, 'link')} that won."
        )
    if _showing(run) == "costs":
        return (
            f"To find the answer, the sites sent {counted(shown.distances, 'cost')} of routes, and "
            f"were told {shown.distances_told:,}. Pooling would show {counted(shown.rows, 'row')}."
        )
    weights = f"To find the answer, the sites showed {of_rows(shown.candidates, shown.rows)}."
    floor = "" if shown.floor is None else f", and the floor is {shown.floor:,}"
    return f"{weights} Pooling would show them all{floor}."


def _handed_over(run: Run, shown: Disclosure) -> str:
    """What else was disclosed, with the sum that leads to the count of distinct edges."""
    phrases = [
        phrase
        for count, phrase in (
            (shown.confirmed, f"confirmed {counted(shown.confirmed, 'listed edge')}"),
            (shown.collected, f"handed over {counted(shown.collected, 'edge')} of the answer"),
        )
        if count
    ]
    said = [f"They also {' and '.join(phrases)}."] if phrases else []
    if not phrases and run.result and run.result.edge_count and run.problem != "verify":
        said.append("The answer was not collected: each site keeps its own share of the edges.")
    before = (shown.floor or 0) if _showing(run) == "bids" else shown.candidates
    overlap = before + shown.confirmed + shown.collected - shown.edges
    whole = f"which makes {of_rows(shown.edges, shown.rows)} disclosed in all."
    if overlap > 0:
        where = "both counts" if bool(before) + len(phrases) == 2 else "more than one count"
        said.append(f"{overlap:,} {'is' if overlap == 1 else 'are'} in {where}, {whole}")
    elif overlap < 0:
        said.append(f"Subtotals and samples gave the weights of {-overlap:,} more, {whole}")
    elif phrases:
        said[0] = f"{said[0][:-1]}, {whole}"
    return " ".join(said)


def _names(shown: Disclosure) -> str:
    sent = [counted(shown.vertex_names, "vertex name")] if shown.vertex_names else []
    if shown.other_weights:
        weights = counted(shown.other_weights, "other weight")
        sent.append(f"{weights}, such as subtotals and band limits")
    said = [f"They sent {' and '.join(sent)}."] if sent else []
    if shown.vertex_names < sum(own.vertices for own in shown.sites.values()):
        which = "remaining" if shown.vertex_names else "vertices'"
        said.append(f"The coordinator knew the {which} names from an earlier run.")
    return " ".join(said)


def _told(shown: Disclosure) -> str:
    if not shown.weights_told:
        return ""
    return (
        f"The owners were told {shown.weights_told:,} of their rivals' weights, without any ends."
    )


def _charged(shown: Disclosure) -> str:
    if not shown.charged:
        return ""
    return (
        f"Against their caps they were charged {shown.charged:,}: one for each distinct edge, "
        "and for each other number that depends on their weights."
    )


def _advice(run: Run, shown: Disclosure) -> str:
    if shown.floor and shown.candidates > 2 * shown.floor and not run.options.get("bands"):
        return "With bands, sieve can show fewer edges; a comparison measures how many."
    return ""
