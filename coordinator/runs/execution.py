"""One question from its setup to its accounts."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from associative_core.machine import StarError
from coordinator.federation.ledger import Ledger
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from coordinator.phases.setup import LastSetup, Setup, SetupTerms, data_warnings, set_up
from coordinator.problems import PROBLEMS
from coordinator.problems.base import Question
from coordinator.records import Cost, Disclosure, Result, SiteDisclosure
from site_protocol.errors import BadInputError, FedmstError
from site_protocol.messages.base import Shown

log = logging.getLogger("fedmst")

SizeCheck = Callable[[Roster], None]
"""Raises if the graph turns out too large for an algorithm, before any edge is shown."""


class RunOutcome(NamedTuple):
    """How a run ended: its answer or its failure, and in either case its accounts."""

    answer: Result | FedmstError
    cost: Cost
    disclosure: Disclosure
    warnings: list[str]
    sites: list[str]
    """The sites that took part."""
    ledger: Ledger
    roster: Roster | None
    shown_in_all: dict[str, Shown]
    """If the run is part of a comparison, what each site has shown in all the parts so far."""


class ComparisonPart(NamedTuple):
    """What a run needs to know if it is one algorithm's turn in a comparison."""

    comparison: str
    """The id of the whole comparison."""
    check_size: SizeCheck | None


def execute(
    sites: Federation,
    question: Question,
    last_setup: LastSetup,
    name_limit: int,
    client: str | None,
    part: ComparisonPart | None = None,
) -> RunOutcome:
    """Answer a question for a client. `last_setup` has what earlier runs over these sites found."""
    problem = PROBLEMS[question.problem]
    setup: Setup | None = None
    answer: Result | FedmstError
    try:
        assert problem.solve
        opening = problem.opening(question)
        opening.engine, opening.skip_invalid = question.engine, question.skip_invalid
        opening.collect = question.collect and problem.collects
        opening.client, opening.label = client, question.label
        opening.comparison = part.comparison if part else None
        terms = SetupTerms(question, question.skip_unavailable, question.collect_allowed)
        setup = set_up(
            sites, opening, problem.sieves_at_once(question), last_setup, name_limit, terms
        )
        if part and part.check_size:
            part.check_size(setup.roster)
        for name, site in zip(sites.names, setup.opened, strict=True):
            if question.label and "label" not in site.features:
                sites.warnings.append(f"site {name} is too old to keep the label with its share")
        if question.engine == "star" and any(site.engine != "star" for site in setup.opened):
            sites.warnings.append(
                f"the STAR machine has no procedure for {question.problem}, "
                "so the sites used the fast engine in spite of --engine star"
            )
        answer = Result.of(problem.solve(sites, setup, question))
        answer.vertex_count = len(setup.roster)
        if setup.unit:
            answer.unit = setup.unit
        answer.skipped = sum(site.skipped for site in setup.opened)
        if question.collect_allowed:
            answer.not_collected = [sites.names[site] for site in sorted(setup.not_collected)]
            sites.warnings += [
                f"site {name} forbids collecting, so its edges are not among those listed"
                for name in answer.not_collected
            ]
    except Exception as cause:
        answer = _explained(cause, sites.run)
        sites.abort()
    engines = {
        name: {"engine": opened.engine, "steps": sites.latest_counts[name].steps}
        for name, opened in zip(sites.names, setup.opened if setup else (), strict=False)
    }
    return RunOutcome(
        answer,
        sites.ledger.cost(question.a, question.b, engines),
        _disclosure(sites, setup),
        [*(data_warnings(sites, setup) if setup else ()), *sites.warnings],
        sites.names,
        sites.ledger,
        setup.roster if setup else None,
        {name: counts.shown_in_all or counts.shown for name, counts in sites.latest_counts.items()},
    )


def total_disclosure(by_site: dict[str, SiteDisclosure]) -> Disclosure:
    """What the sites showed together."""
    totals: dict[str, Any] = {}
    for count in (name for name in Disclosure.model_fields if name != "sites"):
        values = [getattr(own, count) for own in by_site.values()]
        totals[count] = None if None in values else sum(values)
    totals["comparisons"] //= 2  # Two sites take part in each.
    return Disclosure.model_construct(**totals, sites=by_site)


def _disclosure(sites: Federation, setup: Setup | None) -> Disclosure:
    by_site = {}
    for site, name in enumerate(sites.names):
        by_site[name] = own = SiteDisclosure(**dict(sites.latest_counts[name].shown))
        if setup:
            own.rows, own.skipped = setup.opened[site].rows, setup.opened[site].skipped
            shared = setup.roster.shared_by_site[site]
            own.vertices, own.shared_vertices = len(shared), int(np.count_nonzero(shared))
        for figure, values in sites.disclosure_figures.items():
            setattr(own, figure, values[site])
    for name in sites.left_out:  # One may have listed its vertices before it had to leave.
        if (shown := sites.latest_counts[name].shown) != Shown():
            by_site[name] = SiteDisclosure(**dict(shown))
    return total_disclosure(by_site)


def _explained(cause: Exception, run: str) -> FedmstError:
    """Any exception as a failure for the user. An unforeseen one goes to the log."""
    if isinstance(cause, FedmstError):
        return cause
    if isinstance(cause, StarError):
        return BadInputError(f"{cause}; use --engine fast")
    log.error("a run failed", exc_info=cause, extra={"run": run})
    return FedmstError(f"internal error ({type(cause).__name__}); see the log")
