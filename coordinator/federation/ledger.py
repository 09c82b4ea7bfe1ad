"""The ledger of a run's traffic, and the three cost models that follow from it."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby
from typing import Any, get_args

from coordinator.accounts import Cost, Models, Number, Phase, SiteCost, Span, Traffic

LONGEST_TIMELINE = 100
"""With more rounds than this, a timeline merges rounds of one kind that follow each other."""

TrafficTally = Counter[str]
"""Counts under the names of the fields of `Traffic`."""


@dataclass
class Round:
    """One round: its kind of query, when it began, and its traffic to and from all the sites."""

    phase: Phase
    query: str
    start: float
    tally: TrafficTally


@dataclass
class Ledger:
    """The traffic of one run, by site and by round."""

    sites: dict[str, TrafficTally] = field(default_factory=dict)
    rounds: list[Round] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)

    def now(self) -> float:
        """Seconds since the run started."""
        return time.perf_counter() - self.started

    def enter(
        self, phase: Phase, query: str, start: float, tallies: Mapping[str, TrafficTally]
    ) -> None:
        """Record a round that has just ended, with what went to and from each site."""
        for site, tally in tallies.items():
            self.sites.setdefault(site, Counter()).update(tally, rounds=1)
        total = _sum(tallies.values())
        total["rounds"], total["seconds"] = 1, self.now() - start  # type: ignore[assignment]
        self.rounds.append(Round(phase, query, start, total))

    def absorb(self, other: "Ledger") -> None:
        """Add a run that was part of this one."""
        for site, tally in other.sites.items():
            self.sites.setdefault(site, Counter()).update(tally)
        shift = other.started - self.started
        self.rounds += [Round(r.phase, r.query, r.start + shift, r.tally) for r in other.rounds]

    def cost(self, a: Number, b: Number, engines: Mapping[str, Mapping[str, Any]]) -> Cost:
        """The run's cost so far. `engines` has each site's `engine` and `steps`."""
        phases = {
            phase: Traffic(**_sum(r.tally for r in self.rounds if r.phase == phase))
            for phase in get_args(Phase)
        }
        sites = {name: SiteCost(**t, **engines.get(name, {})) for name, t in self.sites.items()}
        return cost_of(phases, a, b).model_copy(
            update={"seconds": self.now(), "sites": sites, "timeline": self._timeline()}
        )

    def _timeline(self) -> list[Span]:
        stride = len(self.rounds) // LONGEST_TIMELINE + 1
        spans = []
        for (phase, query), alike in groupby(self.rounds, lambda r: (r.phase, r.query)):
            rounds = list(alike)
            step = stride if len(rounds) > LONGEST_TIMELINE // 4 else 1
            for first in range(0, len(rounds), step):
                tally = _sum(r.tally for r in rounds[first : first + step])
                spans.append(Span(phase=phase, query=query, start=rounds[first].start, **tally))
        return spans


def cost_of(phases: dict[Phase, Traffic], a: Number, b: Number) -> Cost:
    """The cost of a run whose phases had this traffic."""
    whole = Traffic(**_sum(Counter(phase.model_dump()) for phase in phases.values()))
    both = {"algorithm": models(phases["algorithm"], a, b), "all": models(whole, a, b)}
    return Cost(**dict(whole), a=a, b=b, phases=phases, models=both, sites={}, timeline=[])


def models(traffic: Traffic, a: Number, b: Number) -> Models:
    """The three cost models, if a message costs `a` and a local operation `b`."""
    total = Fraction(str(a)) * traffic.messages + Fraction(str(b)) * traffic.operations
    elapsed = total * traffic.rounds / (traffic.messages or 1)
    return Models(messages=traffic.messages, total=_plain(total), elapsed=_plain(elapsed))


def _plain(number: Fraction) -> Number:
    return int(number) if number.denominator == 1 else float(number)


def _sum(tallies: Iterable[TrafficTally]) -> TrafficTally:
    total: TrafficTally = Counter()
    for tally in tallies:
        total.update(tally)
    return total
