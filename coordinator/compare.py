"""Every MST algorithm on the same sites, each from a cold start, beside pooling."""

from collections.abc import Callable

from coordinator.cost import Ledger, cost_of
from coordinator.execution import Outcome
from coordinator.questions import Compare, Mst
from coordinator.records import Contender, Cost, Phase, Result, Traffic
from site_protocol.errors import FedmstError, RefusedError

_ORDER = ("prim", "links", "sieve", "pooling")


def compare(question: Compare, run: Callable[[Mst], Outcome]) -> Outcome:
    """The comparison's own cost is that of all its runs; its disclosure, that of the most open.

    An algorithm that a site refuses is listed as such. Any other failure ends the comparison.
    """
    ledger = Ledger()
    outcomes: list[Outcome] = []
    lines: list[Contender] = []
    answered: Outcome | None = None
    for mst in _entrants(question):
        if mst.algorithm == "prim" and answered and _steps(answered) > question.max_prim_rounds:
            lines.append(_predicted_prim(question, answered))
            continue
        outcomes.append(outcome := run(mst))
        ledger.absorb(outcome.ledger)
        lines.append(_contender(mst, outcome))
        if isinstance(outcome.answer, Result):
            answered = answered or outcome
        elif not isinstance(outcome.answer, RefusedError):
            answered = None
            break

    shown = max((outcome.disclosure for outcome in outcomes), key=lambda shown: shown.edges)
    whole = (answered or outcomes[-1])._replace(cost=ledger.cost(question.a, question.b, {}))
    if isinstance(whole.answer, Result):
        lines.append(_pooling(question, whole))
        whole.answer.contenders = sorted(lines, key=lambda line: _ORDER.index(line.algorithm))
        shown.floor = whole.disclosure.floor
    if len({line.total_weight for line in lines} - {None}) > 1:
        whole.warnings.append("the totals differ, so a table changed during the comparison")
    return whole._replace(disclosure=shown)


def _entrants(question: Compare) -> list[Mst]:
    """The quick ones first, since they tell how long `prim` would take."""
    common = question.model_dump(include={"a", "b", "engine", "skip_invalid", "maximum"})
    sieves = [Mst(bands=bands, **common) for bands in (None, *sorted(set(question.bands) - {1}))]
    return [*sieves, Mst(algorithm="links", **common), Mst(algorithm="prim", **common)]


def _contender(mst: Mst, outcome: Outcome) -> Contender:
    name = f"sieve, {mst.bands} bands" if mst.bands else mst.algorithm
    line = Contender(name=name, algorithm=mst.algorithm, bands=mst.bands)
    if isinstance(outcome.answer, FedmstError):
        line.note = outcome.answer.message
    else:
        line.total_weight = outcome.answer.total_weight
        line.candidates = outcome.disclosure.candidates
        line.cost = outcome.cost.model_copy(update={"sites": {}, "timeline": []})
    return line


def _steps(outcome: Outcome) -> int:
    return max(len(outcome.roster or ()) - 1, 0)


def _predicted_prim(question: Compare, known: Outcome) -> Contender:
    steps, most = _steps(known), question.max_prim_rounds
    return Contender(
        name="prim",
        algorithm="prim",
        predicted=True,
        note=f"Not run: it needs {steps:,} rounds, and max_prim_rounds is {most:,}.",
        cost=_predicted(question, known, {"setup": 1, "algorithm": steps, "commit": 1}),
        candidates=known.disclosure.rows,
    )


def _pooling(question: Compare, known: Outcome) -> Contender:
    return Contender(
        name="pooling",
        algorithm="pooling",
        predicted=True,
        note="Never run: each site would send its whole table in one message.",
        cost=_predicted(question, known, {"setup": 0, "algorithm": 1, "commit": 0}),
        candidates=known.disclosure.rows,
    )


def _predicted(question: Compare, known: Outcome, rounds: dict[Phase, int]) -> Cost:
    """The cost of so many rounds, each with one message and one operation for each site."""
    sites = len(known.disclosure.sites)
    phases = {
        phase: Traffic(messages=sites * count, operations=sites * count, rounds=count)
        for phase, count in rounds.items()
    }
    return cost_of(phases, question.a, question.b)
