"""Every MST algorithm on the same sites, each from a cold start, beside pooling."""

from collections.abc import Callable

from coordinator.cost import Ledger, cost_of
from coordinator.execution import Outcome
from coordinator.questions import Compare, Mst
from coordinator.records import Contender, Cost, Phase, Result, Traffic
from site_protocol.errors import FedmstError, RefusedError


def compare(question: Compare, run: Callable[[Mst], Outcome]) -> Outcome:
    """The comparison's own cost is that of all its runs; its disclosure, that of the most open."""
    ledger, outcomes, contenders = Ledger(), [], []
    common = question.model_dump(include={"a", "b", "engine", "skip_invalid", "maximum"})
    sieves = [("sieve", bands) for bands in sorted({1, *question.bands})]
    for algorithm, bands in *sieves, ("links", 1), ("prim", 1):
        mst = Mst(algorithm=algorithm, bands=bands if bands > 1 else None, **common)
        answered = [outcome for outcome in outcomes if isinstance(outcome.answer, Result)]
        if algorithm == "prim" and answered and _steps(answered[0]) > question.max_prim_rounds:
            contenders.append(_predicted_prim(question, answered[0]))
            continue
        outcomes.append(outcome := run(mst))
        ledger.absorb(outcome.ledger)
        contenders.append(_contender(mst, outcome))
        if isinstance(outcome.answer, FedmstError) and not isinstance(outcome.answer, RefusedError):
            return outcome._replace(cost=ledger.cost(question.a, question.b, {}))

    whole = max(outcomes, key=lambda outcome: outcome.disclosure.edges)
    whole = whole._replace(cost=ledger.cost(question.a, question.b, {}))
    first = next((outcome for outcome in outcomes if isinstance(outcome.answer, Result)), None)
    if first is None or not isinstance(first.answer, Result):
        return whole
    sieves_first = len(sieves)
    contenders = [*contenders[: sieves_first - 1 : -1], *contenders[:sieves_first]]
    result = first.answer.model_copy(
        update={"contenders": [*contenders, _pooling(question, first)]}
    )
    warnings = list(first.warnings)
    if len({contender.total_weight for contender in contenders} - {None}) > 1:
        warnings.append("the totals differ, so a table changed during the comparison")
    disclosure = whole.disclosure.model_copy(update={"floor": first.disclosure.floor})
    return whole._replace(answer=result, warnings=warnings, disclosure=disclosure)


def _contender(mst: Mst, outcome: Outcome) -> Contender:
    name = f"sieve, {mst.bands} bands" if mst.bands else mst.algorithm
    line = Contender(name=name, algorithm=mst.algorithm, bands=mst.bands)
    if isinstance(outcome.answer, FedmstError):
        line.note = outcome.answer.message
    else:
        line.total_weight, line.candidates = (
            outcome.answer.total_weight,
            outcome.disclosure.candidates,
        )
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
        cost=_predicted(question, known, setup=1, algorithm=steps, commit=1),
        candidates=known.disclosure.rows,
    )


def _pooling(question: Compare, known: Outcome) -> Contender:
    return Contender(
        name="pooling",
        algorithm="pooling",
        predicted=True,
        note="Never run: each site would send its whole table in one message.",
        cost=_predicted(question, known, setup=0, algorithm=1, commit=0),
        candidates=known.disclosure.rows,
    )


def _predicted(question: Compare, known: Outcome, setup: int, algorithm: int, commit: int) -> Cost:
    """The cost of so many rounds in each phase, with a message and an operation for each site."""
    sites = len(known.disclosure.sites)
    rounds: dict[Phase, int] = {"setup": setup, "algorithm": algorithm, "commit": commit}
    phases = {
        phase: Traffic(messages=sites * count, operations=sites * count, rounds=count)
        for phase, count in rounds.items()
    }
    return cost_of(phases, question.a, question.b)
