"""The setup phase: open a snapshot at each site, and find the shared vertices."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from coordinator.federation.rounds import Federation
from coordinator.phases.attendance import excusing, unwilling_sites
from coordinator.phases.conditions import UnderConditions, check_found, conditions_at
from coordinator.phases.roster import Roster, VertexList
from site_protocol.errors import BadInputError, FedmstError, SiteError
from site_protocol.messages.base import Links, Open, Opened, Sieve
from site_protocol.messages.policy import Policy, objection
from site_protocol.messages.releases import policy_implied_by, within_release
from site_protocol.units import unit_conflict
from site_protocol.vertices.numbering import check_length

Own = TypeVar("Own", bound=Opened)


@dataclass(eq=False)
class Setup:
    """What the sites said when the run opened."""

    roster: Roster
    opened: list[Opened]
    policies: Sequence[Policy]
    """For each site, a policy that is known to be no looser than its own."""
    links: list[Links] | None
    """The sieve's links, if the remembered roster was right and they came with the same round."""
    not_collected: frozenset[int] = frozenset()
    """The sites that keep their edges, in a run that collects where that is allowed."""

    @property
    def floats(self) -> bool:
        """Whether any site's weights are floats, which makes the answer's total one."""
        return any(site.floats for site in self.opened)

    @property
    def unit(self) -> str | None:
        """The unit of the weights, if any site knows it. Those that do agree."""
        return next((site.unit for site in self.opened if site.unit), None)

    def opened_as(self, kind: type[Own]) -> list[Own]:
        """`opened`, for a question that opens with a subclass of `Open` whose reply is this."""
        return [site for site in self.opened if isinstance(site, kind)]


@dataclass(eq=False)
class LastSetup:
    """What the last run over the same sites found out. Any of it may have changed since."""

    roster: Roster | None = None
    policies: Sequence[Policy] | None = None
    """For each site, a policy that is known to be no looser than its own."""
    sites: Sequence[str] = ()
    """The sites that took part in the last run."""


class SetupTerms(NamedTuple):
    """What a question asks of its setup, beside the query that opens it."""

    conditions: UnderConditions
    skip_unavailable: bool = False
    collect_allowed: bool = False


def set_up(
    sites: Federation,
    opening: Open,
    early_links: bool,
    last_setup: LastSetup,
    name_limit: int,
    terms: SetupTerms,
) -> Setup:
    """Open the run at every site, and remember what they say for the next.

    With `early_links`, the sites may sieve in the same round, which saves one. They are asked to
    only if the last run showed that every policy allows this run and early links, no site's daily
    cap is spent, and nothing has to be checked first. Otherwise one site could refuse the run after
    the others had shown their links for nothing.
    """
    opening.site_count, opening.conditions = len(sites), conditions_at(terms.conditions, None)
    opening.requires = [*(opening.requires or ()), *["conditions"] * bool(opening.conditions)]
    checks_first = bool(opening.requires) or terms.skip_unavailable or terms.collect_allowed
    if terms.conditions.avoid:  # The vertex lists are this run's alone.
        last_setup = replace(last_setup)
    remembered, last_setup.policies = last_setup.policies, None  # forgotten if this setup fails
    early_links = (
        early_links
        and not checks_first
        and not sites.has_spent_site()
        and remembered is not None
        and all(policy.early_links and not objection(policy, opening) for policy in remembered)
    )
    keeping_edges = _check_first(sites, opening, terms) if checks_first else set()
    known = last_setup.roster if last_setup.sites == sites.names else None
    openings = _openings(sites, opening, known, early_links, terms, keeping_edges)
    opened, staying = _open(sites, opening, openings, terms)
    if known and len(staying) < len(known.lists):
        known = Roster([known.lists[site] for site in staying], known.pseudonymous)
    _check_identities(sites, opened)
    units = {name: site.unit for name, site in zip(sites.names, opened, strict=True)}
    if conflict := unit_conflict(units):
        raise BadInputError(conflict)

    policies = [
        within_release(site.policy or policy_implied_by(opening), site.features) for site in opened
    ]
    roster, links = known, [site.links for site in opened if site.links]
    if roster is None or any(site.names is not None for site in opened):
        roster, links = _new_roster(sites, opened, known, name_limit), []
    roster.is_partial = sites.is_partial
    last_setup.roster, last_setup.policies, last_setup.sites = roster, policies, sites.names
    if not terms.conditions.avoid:
        sites.remember_vertices([listed.names for listed in roster.lists])
    check_found(sites, terms.conditions, opened, roster)
    if has_links := len(links) == len(sites):
        sites.ledger.rounds[-1].phase = "algorithm"  # nothing had to be set up
    not_collected = frozenset(
        site for site, name in enumerate(sites.names) if name in keeping_edges
    )
    return Setup(roster, opened, policies, links if has_links else None, not_collected)


def data_warnings(sites: Federation, setup: Setup) -> list[str]:
    """What is doubtful about the tables: what the sites say, and what their vertex lists show."""
    roster = setup.roster
    sites_by_warning: dict[str, list[str]] = {}
    for name, site in zip(sites.names, setup.opened, strict=True):
        for warning in site.warnings:
            sites_by_warning.setdefault(warning, []).append(name)
    # The sites that one file was split into all say the same.
    reported = [
        f"site {first}{f' and {len(others)} more' if others else ''}: {warning}"
        for warning, (first, *others) in sites_by_warning.items()
    ]
    filled = [site for site, members in enumerate(roster.members) if len(members)]
    isolated = [
        f"site {sites.names[site]} shares no vertex with the rest; are its ids spelled differently?"
        for site in filled
        if len(filled) > 1 and not roster.shared_by_site[site].any()
    ]
    empty = [
        f"site {name} has no edges, so it adds no vertex to the answer"
        for name, members in zip(sites.names, roster.members, strict=True)
        if not len(members)
    ]
    return [*reported, *empty, *isolated, *filter(None, [roster.lookalikes])]


def odd_one_out(sites: Federation, values: Sequence[Hashable]) -> tuple[str, str] | None:
    """A site whose value differs from the commonest one, and a site that has that one."""
    usual = Counter(values).most_common(1)[0][0]
    odd = [name for name, value in zip(sites.names, values, strict=True) if value != usual]
    return (odd[0], sites.names[values.index(usual)]) if odd else None


def _check_first(sites: Federation, opening: Open, terms: SetupTerms) -> set[str]:
    """Ask the sites what they understand and allow, before any shows anything.

    An older site would ignore what it does not know. Returns the sites that forbid collecting, if
    the run collects.
    """
    with excusing(sites, terms.skip_unavailable) as failures:
        described = sites.describe()
    sites.leave_out(failures)
    policies, features = [own.policy for own in described], [own.features for own in described]
    keeping_edges = {
        name for name, own in zip(sites.names, policies, strict=True) if not own.collect
    }
    failures = unwilling_sites(opening, policies, features, may_keep_edges=terms.collect_allowed)
    if failures and opening.comparison and terms.skip_unavailable:
        # A site that only refuses this algorithm stays for the comparison's other parts.
        any_algorithm = opening.model_copy(update={"algorithm": None})
        leaving = unwilling_sites(any_algorithm, policies, features, may_keep_edges=False)
        staying = sites.leave_out(leaving)
        failures = {i: failures[site] for i, site in enumerate(staying) if site in failures}
        _leave_out_or_fail(sites, failures, may_skip=False)
    _leave_out_or_fail(sites, failures, terms.skip_unavailable)
    return keeping_edges if opening.collect else set()


def _leave_out_or_fail(
    sites: Federation, failures: dict[int, FedmstError], may_skip: bool
) -> list[int]:
    """Leave out the sites that fail, or else fail as the first of them does."""
    for site, error in failures.items():
        if not may_skip:
            raise error.at(sites.names[site])
    return sites.leave_out(failures)


def _openings(
    sites: Federation,
    opening: Open,
    known: Roster | None,
    early_links: bool,
    terms: SetupTerms,
    keeping_edges: set[str],
) -> list[Open]:
    """Each site's own `open`: with its part of the conditions, and the vertex list it last gave."""
    opening.site_count = len(sites)  # Some may have been left out.
    openings = []
    for site, name in enumerate(sites.names):
        own: dict[str, object] = {"collect": False} if name in keeping_edges else {}
        if opening.conditions:
            own["conditions"] = conditions_at(terms.conditions, name)
        if known:
            own["known"] = known.lists[site].digest
            own["then"] = Sieve(shared=known.shared_by_site[site]) if early_links else None
        openings.append(opening.model_copy(update=own) if own else opening)
    return openings


def _open(
    sites: Federation, opening: Open, openings: list[Open], terms: SetupTerms
) -> tuple[list[Opened], list[int]]:
    """The replies of the sites that stay, and the numbers that those sites had before."""
    with excusing(sites, terms.skip_unavailable) as failures:
        opened = sites.ask_each(openings, "setup")
    answered = sites.leave_out(failures)
    # A site may just have been replaced by an older one, or have too few others beside it.
    policies = [site.policy or policy_implied_by(opening) for site in opened]
    features = [site.features for site in opened]
    failures = unwilling_sites(opening, policies, features, may_keep_edges=True)
    if failures and terms.skip_unavailable and len(failures) < len(sites):
        sites.abort(only=failures)
    staying = _leave_out_or_fail(sites, failures, terms.skip_unavailable)
    return [opened[site] for site in staying], [answered[site] for site in staying]


def _check_identities(sites: Federation, opened: list[Opened]) -> None:
    """Refuse one site under two names, and sites whose pseudonyms cannot match."""
    seen: dict[str, str] = {}
    for name, site in zip(sites.names, opened, strict=True):
        if (first_name := seen.setdefault(site.agent, name)) != name:
            raise BadInputError(f"it is the same agent as site {first_name}").at(name)
    if odd := odd_one_out(sites, [site.key for site in opened]):
        cause = f"it and site {odd[1]} do not have the same pseudonym key"
        raise SiteError(f"{cause}, so their vertices cannot be matched").at(odd[0])


def _new_roster(
    sites: Federation, opened: list[Opened], known: Roster | None, name_limit: int
) -> Roster:
    """The roster of the vertex lists just sent, and of the `known` ones that have not changed."""
    lists = []
    for site, reply in enumerate(opened):
        if reply.names is None:
            sites.expect(site, known and known.lists[site].digest == reply.digest, "no vertex list")
        else:
            try:
                check_length(reply.names, name_limit)
            except BadInputError as error:
                raise error.at(sites.names[site]) from None
        fresh = VertexList(reply.digest, reply.names)
        lists.append(known.lists[site] if known and reply.names is None else fresh)
    roster = Roster(lists, pseudonymous=opened[0].key is not None)
    for site, members in enumerate(roster.members):
        sites.expect(site, (np.diff(members) > 0).all(), "its vertex list is out of order")
    return roster
