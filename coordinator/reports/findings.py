"""A run's disclosure and cost in a few figures, and what they mean in words."""

from coordinator.problems import showing
from coordinator.records import Disclosure, Run
from coordinator.reports.cells import Figure, duration, percent, size
from coordinator.wording import counted, number

MOST_WARNINGS = 5


def disclosure_figures(run: Run) -> list[Figure]:
    """The main figures of what the sites showed, if the run has come far enough to have any."""
    if not (shown := run.disclosure):
        return []
    rows, kind = counted(shown.rows, "row"), showing(run.problem, run.algorithm)
    out_of = f"of {rows}" if shown.rows or run.result else "before it ended"
    if kind == "bids" and run.result:
        by_sieve = f"sieve shows {shown.sealed_links:,}"
        figures = [Figure("Prices shown", number(shown.candidates), by_sieve)]
    elif kind == "costs":
        figures = [Figure("Costs sent", number(shown.distances), f"for {rows}")]
    else:
        figures = [Figure("Edges shown", number(shown.candidates), out_of)]
    if shown.edges != (0 if kind == "costs" else shown.candidates):
        figures.append(Figure("Disclosed in all", number(shown.edges), out_of))
    figures += charged_figure(run)
    if shown.vertex_names:
        figures.append(Figure("Vertex names", number(shown.vertex_names), "sent by the sites"))
    return figures


def charged_figure(run: Run) -> list[Figure]:
    """What the run counted against the sites' caps, if it counted anything."""
    if not (run.disclosure and run.disclosure.charged):
        return []
    return [Figure("Charged", number(run.disclosure.charged), "against the sites' caps")]


def cost_figures(run: Run) -> list[Figure]:
    """The main figures of what the run cost, if it has come far enough to have any."""
    if not (cost := run.cost):
        return []
    algorithm = cost.phases["algorithm"]

    def in_algorithm(count: int) -> str:
        return f"{count:,} in the algorithm" if count else ""

    return [
        Figure("Messages", number(cost.messages), in_algorithm(algorithm.messages)),
        Figure("Rounds", number(cost.rounds), in_algorithm(algorithm.rounds)),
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
        sentences = [_shown_before_failure(shown), _charged(shown)]
    else:
        sentences = [
            _shown_to_find_answer(run, shown),
            _disclosed_in_all(run, shown),
            _names_and_other_weights(shown),
            _told_to_owners(shown),
            _charged(shown),
            _advice_on_bands(run, shown),
        ]
    return list(filter(None, sentences))


def cautions(run: Run) -> list[str]:
    """The first warnings of a run, and a word on any rows that were skipped."""
    warnings = run.warnings[:MOST_WARNINGS]
    if more := len(run.warnings[MOST_WARNINGS:]):
        warnings.append(f"and {more:,} more, which the JSON report lists")
    if run.result and run.result.skipped:
        warnings.append(f"the answer leaves out {counted(run.result.skipped, 'bad row')}")
    return warnings


def of_rows(count: int, rows: int) -> str:
    """A count beside the number of rows, such as "4 of 24 rows", with its percentage."""
    return f"{count:,} of {counted(rows, 'row')}" + (f" ({percent(count / rows)})" if rows else "")


def _shown_before_failure(shown: Disclosure) -> str:
    counts = {
        "edge": shown.edges,
        "route cost": shown.distances,
        "vertex name": shown.vertex_names,
    }
    things = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
    return (
        "There is no answer. By the last replies that arrived, "
        f"the sites had shown {things or 'no edge and no vertex name'}."
    )


def _shown_to_find_answer(run: Run, shown: Disclosure) -> str:
    kind = showing(run.problem, run.algorithm)
    if kind == "bids":
        comparisons = counted(shown.comparisons, "sealed comparison")
        return (
            "To find the answer, the sites showed 0 prices, where sieve would have shown "
            f"{shown.sealed_links:,}. Their bids met in {comparisons}, "
            f"and they named the ends of the {counted(shown.floor, 'link')} that won."
        )
    if kind == "costs":
        edges = f"showed {counted(shown.candidates, 'edge')}, " if shown.candidates else ""
        return (
            f"To find the answer, the sites {edges}sent {counted(shown.distances, 'cost')} of "
            f"routes, and were told {shown.distances_told:,}. "
            f"Pooling would show {counted(shown.rows, 'row')}."
        )
    floor = "" if shown.floor is None else f", and the floor is {shown.floor:,}"
    return (
        f"To find the answer, the sites showed {of_rows(shown.candidates, shown.rows)}. "
        f"Pooling would show them all{floor}."
    )


def _disclosed_in_all(run: Run, shown: Disclosure) -> str:
    """The edges that were confirmed or collected, and the count of all distinct edges."""
    acts = []
    if shown.confirmed:
        acts.append(f"confirmed {counted(shown.confirmed, 'listed edge')}")
    if shown.collected:
        acts.append(f"handed over {counted(shown.collected, 'edge')} of the answer")
    is_sealed = showing(run.problem, run.algorithm) == "bids"
    earlier = (shown.floor or 0) if is_sealed else shown.candidates
    surplus = earlier + shown.confirmed + shown.collected - shown.edges
    total = f"makes {of_rows(shown.edges, shown.rows)} disclosed in all."
    also = f"They also {' and '.join(acts)}"
    if acts and not surplus:
        return f"{also}, which {total}"

    sentences = [f"{also}."] if acts else []
    if not acts and run.result and run.result.edge_count and run.problem != "verify":
        sentences.append(
            "The answer was not collected: each site keeps its own share of the edges."
        )
    # An edge in three counts adds two to the surplus, and one known only from a sample takes one.
    has_samples = shown.other_weights > len(shown.sites)
    if surplus < 0:
        sentences.append(f"Subtotals and samples gave the weights of further edges, which {total}")
    elif surplus and bool(earlier) + len(acts) == 2 and not has_samples:
        verb = "is" if surplus == 1 else "are"
        sentences.append(f"{surplus:,} {verb} in both counts, which {total}")
    elif surplus:
        sentences.append(f"With each edge counted once, that {total}")
    return " ".join(sentences)


def _names_and_other_weights(shown: Disclosure) -> str:
    sent = [counted(shown.vertex_names, "vertex name")] if shown.vertex_names else []
    if shown.other_weights:
        weights = counted(shown.other_weights, "other weight")
        such = "a subtotal" if shown.other_weights == 1 else "subtotals and band limits"
        sent.append(f"{weights}, such as {such}")
    sentences = [f"They sent {' and '.join(sent)}."] if sent else []
    if shown.vertex_names < sum(site.vertices for site in shown.sites.values()):
        which = "remaining" if shown.vertex_names else "vertices'"
        sentences.append(f"The coordinator knew the {which} names from an earlier run.")
    return " ".join(sentences)


def _told_to_owners(shown: Disclosure) -> str:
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


def _advice_on_bands(run: Run, shown: Disclosure) -> str:
    could_use_bands = run.problem == "mst" and not run.options.get("bands")
    if could_use_bands and shown.floor and shown.candidates > 2 * shown.floor:
        return "With bands, sieve can show fewer edges; a comparison measures how many."
    return ""
