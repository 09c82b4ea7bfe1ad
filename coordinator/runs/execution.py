"""One question from its setup to its accounts."""

import logging
from typing import Any, NamedTuple

import numpy as np

from associative_core.machine import StarError
from coordinator.federation.ledger import Ledger
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from coordinator.phases.setup import Setup, isolation_warnings, set_up
from coordinator.problems import PROBLEMS
from coordinator.problems.base import Question
from coordinator.records import Cost, Disclosure, Result, SiteDisclosure
from site_protocol.errors import BadInputError, FedmstError
from site_protocol.messages.base import Open, Reply, Shown

log = logging.getLogger("fedmst")


class Outcome(NamedTuple):
    """A failed run has its accounts too."""

    answer: Result | FedmstError
    cost: Cost
    disclosure: Disclosure
    warnings: list[str]
    ledger: Ledger
    roster: Roster | None


def execute(
    sites: Federation, question: Question, known: Roster | None, name_limit: int
) -> Outcome:
    """Answer a question, perhaps with the roster that an earlier run found."""
    problem = PROBLEMS[question.problem]
    setup: Setup | None = None
    answer: Result | FedmstError
    try:
        assert problem.solve
        setup = set_up(
            sites, _opening(question), problem.sieves_at_once(question), known, name_limit
        )
        answer = Result.of(problem.solve(sites, setup, question))
        answer.vertex_count = len(setup.roster)
        answer.skipped = sum(site.skipped for site in setup.opened)
    except Exception as cause:
        answer = _explained(cause, sites.run)
        sites.abort()
    engines = {
        name: {"engine": opened.engine, "steps": sites.latest[name].steps}
        for name, opened in zip(sites.names, setup.opened if setup else (), strict=False)
    }
    return Outcome(
        answer,
        sites.ledger.cost(question.a, question.b, engines),
        _disclosure(sites, setup),
        isolation_warnings(sites, setup.roster) if setup else [],
        sites.ledger,
        setup.roster if setup else None,
    )


def _opening(question: Question) -> Open:
    problem = PROBLEMS[question.problem]
    return Open(
        problem=question.problem,
        engine=question.engine,
        collect=question.collect and problem.collects,
        skip_invalid=question.skip_invalid,
        **problem.opening(question),
    )


def _disclosure(sites: Federation, setup: Setup | None) -> Disclosure:
    by_site = {}
    for site, name in enumerate(sites.names):
        by_site[name] = own = SiteDisclosure(**dict(sites.latest.get(name, Reply()).shown))
        if setup:
            own.rows, own.skipped = setup.opened[site].rows, setup.opened[site].skipped
            shared = setup.roster.shared_by_site[site]
            own.vertices, own.shared_vertices = len(shared), int(np.count_nonzero(shared))
        own.floor = sites.floor[site] if sites.floor else None
    counts = (*Shown.model_fields, "rows")
    totals: dict[str, Any] = {
        count: sum(getattr(own, count) for own in by_site.values()) for count in counts
    }
    floor = sum(sites.floor) if sites.floor else None
    return Disclosure.model_construct(**totals, floor=floor, sites=by_site)


def _explained(cause: Exception, run: str) -> FedmstError:
    if isinstance(cause, FedmstError):
        return cause
    if isinstance(cause, StarError):
        return BadInputError(f"{cause}; use --engine fast")
    log.error("a run failed", exc_info=cause, extra={"run": run})
    return FedmstError(f"internal error ({type(cause).__name__}); see the log")
