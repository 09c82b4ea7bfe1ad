"""Every MST algorithm on the same sites, each with its own setup, beside pooling."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

from coordinator.accounts import Disclosure, Phase, Traffic
from coordinator.federation.ledger import Ledger, cost_of
from coordinator.phases.conditions import given_conditions
from coordinator.phases.roster import Roster
from coordinator.problems.compare import Compare
from coordinator.problems.mst import Mst
from coordinator.records import Contender, Result
from coordinator.runs.execution import RunOutcome, SizeCheck, total_disclosure
from coordinator.wording import counted
from site_protocol.errors import BadInputError, FedmstError, RefusedError, UnableError
from site_protocol.messages.base import Shown

_ORDER = ("prim", "links", "sieve", "sealed", "pooling")
_SITES_PER_ROUND = 20
"""Against max_prim_rounds, a round with more sites than this counts as several."""

RunPart = Callable[[Mst, str, SizeCheck | None], RunOutcome]
"""Runs one algorithm, given its name for the progress and any limit on the graph's size."""


def compare(question: Compare, run: RunPart) -> RunOutcome:
    """Run each algorithm as one part of the comparison, whose accounts are those of all its parts.

    A site counts an edge once, however many parts show it, and holds that count to its caps. An
    algorithm that a site refuses or cannot run is listed as such. Any other failure ends it all.
    """
    ledger = Ledger()
    outcomes: list[RunOutcome] = []
    lines: list[Contender] = []
    opened: RunOutcome | None = None  # the first part that learnt the graph's size
    answered: RunOutcome | None = None
    for mst in _algorithms(question):
        is_prim = mst.algorithm == "prim"
        if is_prim and opened and _is_prim_too_long(question, opened.roster):
            lines.append(_predicted_prim(question, opened))
            continue
        check_size = partial(_check_prim_size, question) if is_prim and not opened else None
        outcomes.append(outcome := run(mst, _name(mst), check_size))
        if not opened and outcome.roster is not None:
            opened = outcome
        ledger.absorb(outcome.ledger)
        lines.append(_contender(mst, outcome))
        if isinstance(outcome.answer, Result):
            answered = answered or outcome
        elif not isinstance(outcome.answer, RefusedError | UnableError):
            answered = None
            break

    overall = (answered or outcomes[-1])._replace(cost=ledger.cost(question.a, question.b, {}))
    if isinstance(overall.answer, Result):
        lines.append(_pooling(question, overall))
        overall.answer.contenders = sorted(lines, key=lambda line: _ORDER.index(line.algorithm))
    if len({line.total_weight for line in lines} - {None}) > 1:
        overall.warnings.append("the totals differ, so a table changed during the comparison")
    return overall._replace(disclosure=_union(overall, outcomes))


def _union(overall: RunOutcome, parts: list[RunOutcome]) -> Disclosure:
    """What the sites showed in all the parts.

    A site of release 0.1.0 counts each part alone. Since the parts' edges are nested, its most
    open part stands for them all.
    """
    by_site = {}
    for name, own in overall.disclosure.sites.items():
        said = [part.shown_in_all[name] for part in parts if name in part.shown_in_all]
        most = {count: max(getattr(shown, count) for shown in said) for count in Shown.model_fields}
        by_site[name] = own.model_copy(update=most | {"sealed_links": None})
    return total_disclosure(by_site)


def _algorithms(question: Compare) -> list[Mst]:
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
        line.sites = {name: outcome.disclosure.sites[name].candidates for name in outcome.sites}
        line.cost = outcome.cost.model_copy(update={"sites": {}, "timeline": []})
    return line


def _prim_rounds(roster: Roster) -> int:
    return max(len(roster) - 1, 0)


def _prim_effort(roster: Roster) -> int:
    """The least max_prim_rounds under which `prim` is run."""
    sites = max(len(roster.members), _SITES_PER_ROUND)
    return math.ceil(_prim_rounds(roster) * sites / _SITES_PER_ROUND)


def _is_prim_too_long(question: Compare, roster: Roster | None) -> bool:
    return roster is not None and _prim_effort(roster) > question.max_prim_rounds


def _why_not_prim(roster: Roster) -> str:
    rounds, sites = counted(_prim_rounds(roster), "round"), counted(len(roster.members), "site")
    return (
        f"it needs {rounds} with {sites}, and shows every edge. "
        f"To run it, raise max_prim_rounds to {_prim_effort(roster)}."
    )


def _check_prim_size(question: Compare, roster: Roster) -> None:
    """Hold `prim` to its limit when no other algorithm got far enough to tell the graph's size."""
    if _is_prim_too_long(question, roster):
        raise BadInputError(f"the sites allow only prim, and {_why_not_prim(roster)}")


def _predicted_prim(question: Compare, known: RunOutcome) -> Contender:
    assert known.roster is not None
    line = Contender(name="prim", algorithm="prim", note=f"Not run: {_why_not_prim(known.roster)}")
    rounds: dict[Phase, int] = {"setup": 1, "algorithm": _prim_rounds(known.roster), "commit": 1}
    return _predicted(line, question, known, rounds)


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
    line.sites = {name: known.disclosure.sites[name].rows for name in known.sites}
    phases = {
        phase: Traffic(messages=len(line.sites) * n, operations=len(line.sites) * n, rounds=n)
        for phase, n in rounds.items()
    }
    line.predicted, line.candidates = True, known.disclosure.rows
    line.cost = cost_of(phases, question.a, question.b)
    return line
