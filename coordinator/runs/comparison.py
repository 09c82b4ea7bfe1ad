"""Every MST algorithm on the same sites, each with its own setup, beside pooling."""

import math
from collections.abc import Callable
from typing import Literal

from coordinator.accounts import Disclosure, Phase, Traffic
from coordinator.federation.ledger import Ledger, cost_of
from coordinator.phases.conditions import given_conditions
from coordinator.problems.compare import Compare
from coordinator.problems.mst import Mst
from coordinator.records import Contender, Result
from coordinator.runs.execution import RunOutcome, total_disclosure
from coordinator.wording import counted
from site_protocol.errors import FedmstError, RefusedError, UnableError
from site_protocol.messages.base import Shown

_ORDER = ("prim", "links", "sieve", "sealed", "pooling")
_SITES_PER_ROUND = 20
"""Against max_prim_rounds, a round with more sites than this counts as several."""


def compare(question: Compare, run: Callable[[Mst, str], RunOutcome]) -> RunOutcome:
    """Run each algorithm as one part of the comparison, whose accounts are those of all its parts.

    A site counts an edge once, however many parts show it, and holds that count to its caps. An
    algorithm that a site refuses or cannot run is listed as such. Any other failure ends it all.
    """
    ledger = Ledger()
    outcomes: list[RunOutcome] = []
    lines: list[Contender] = []
    answered: RunOutcome | None = None
    for mst in _entrants(question):
        sized = next((outcome for outcome in outcomes if outcome.roster is not None), None)
        if mst.algorithm == "prim" and sized and _effort(sized) > question.max_prim_rounds:
            lines.append(_predicted_prim(question, sized))
            continue
        outcomes.append(outcome := run(mst, _name(mst)))
        ledger.absorb(outcome.ledger)
        lines.append(_contender(mst, outcome))
        if isinstance(outcome.answer, Result):
            answered = answered or outcome
        elif not isinstance(outcome.answer, RefusedError | UnableError):
            answered = None
            break

    whole = (answered or outcomes[-1])._replace(cost=ledger.cost(question.a, question.b, {}))
    if isinstance(whole.answer, Result):
        lines.append(_pooling(question, whole))
        whole.answer.contenders = sorted(lines, key=lambda line: _ORDER.index(line.algorithm))
    if len({line.total_weight for line in lines} - {None}) > 1:
        whole.warnings.append("the totals differ, so a table changed during the comparison")
    return whole._replace(disclosure=_union(whole, outcomes))


def _union(whole: RunOutcome, parts: list[RunOutcome]) -> Disclosure:
    """What the sites showed in all. One of release 0.1.0 counts each part alone, and since the
    parts' edges are nested, its most open part stands for them all.
    """
    by_site = {}
    for name, own in whole.disclosure.sites.items():
        said = [part.shown_in_all[name] for part in parts if name in part.shown_in_all]
        most = {count: max(getattr(shown, count) for shown in said) for count in Shown.model_fields}
        by_site[name] = own.model_copy(update=most | {"sealed_links": None})
    return total_disclosure(by_site)


def _entrants(question: Compare) -> list[Mst]:
    """The algorithms to compare.

    The quick ones come first, since they tell how long `prim` would take.
    """
    common = question.model_dump(include={"a", "b", "engine", "skip_invalid", "maximum"})
    common |= given_conditions(question)
    sieves = [Mst(bands=bands, **common) for bands in (None, *sorted(set(question.bands) - {1}))]
    others: tuple[Literal["sealed", "links", "prim"], ...] = "sealed", "links", "prim"
    return [*sieves, *(Mst(algorithm=algorithm, **common) for algorithm in others)]


def _name(mst: Mst) -> str:
    return f"sieve, {mst.bands} bands" if mst.bands else mst.algorithm


def _contender(mst: Mst, outcome: RunOutcome) -> Contender:
    line = Contender(name=_name(mst), algorithm=mst.algorithm, bands=mst.bands)
    if isinstance(outcome.answer, FedmstError):
        line.note = outcome.answer.message
    else:
        line.total_weight = outcome.answer.total_weight
        line.candidates = outcome.disclosure.candidates
        line.sites = {name: own.candidates for name, own in outcome.disclosure.sites.items()}
        line.cost = outcome.cost.model_copy(update={"sites": {}, "timeline": []})
    return line


def _steps(outcome: RunOutcome) -> int:
    return max(len(outcome.roster or ()) - 1, 0)


def _effort(outcome: RunOutcome) -> int:
    """The least max_prim_rounds under which `prim` is run."""
    sites = max(len(outcome.disclosure.sites), _SITES_PER_ROUND)
    return math.ceil(_steps(outcome) * sites / _SITES_PER_ROUND)


def _predicted_prim(question: Compare, known: RunOutcome) -> Contender:
    steps, sites = _steps(known), len(known.disclosure.sites)
    note = (
        f"Not run: it needs {counted(steps, 'round')} with {counted(sites, 'site')}, and shows "
        f"every edge. To run it, raise max_prim_rounds to {_effort(known)}."
    )
    rounds: dict[Phase, int] = {"setup": 1, "algorithm": steps, "commit": 1}
    return _predicted(Contender(name="prim", algorithm="prim", note=note), question, known, rounds)


def _pooling(question: Compare, known: RunOutcome) -> Contender:
    note = "Never run: each site would send its whole table in one message."
    line = Contender(name="pooling", algorithm="pooling", note=note)
    return _predicted(line, question, known, {"setup": 0, "algorithm": 1, "commit": 0})


def _predicted(
    line: Contender, question: Compare, known: RunOutcome, rounds: dict[Phase, int]
) -> Contender:
    """The line of a method that is not run, but would show every row in so many rounds.

    Each round is one message and one operation for each site.
    """
    line.sites = {name: own.rows for name, own in known.disclosure.sites.items()}
    phases = {
        phase: Traffic(messages=len(line.sites) * n, operations=len(line.sites) * n, rounds=n)
        for phase, n in rounds.items()
    }
    line.predicted, line.candidates = True, known.disclosure.rows
    line.cost = cost_of(phases, question.a, question.b)
    return line
