"""The setup phase: open a snapshot at each site, and find the shared vertices."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster, VertexList
from site_protocol.errors import BadInputError, RefusedError, SiteError
from site_protocol.messages.base import Links, Open, Opened, Sieve
from site_protocol.messages.policy import Policy, objection
from site_protocol.messages.releases import policy_implied_by, unable_to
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
class Memory:
    """What the last run over the same sites found out. Any of it may have changed since."""

    roster: Roster | None = None
    policies: Sequence[Policy] | None = None
    """For each site, a policy that is known to be no looser than its own."""


def set_up(sites: Federation, opening: Open, eager: bool, memory: Memory, name_limit: int) -> Setup:
    """Open the run at every site, and remember what they say for the next.

    With `eager`, the sites may sieve in the same round, which saves one. They are asked to only if
    the last run showed that every policy allows this one, and allows such early links. Otherwise
    one site could refuse the run after the others had shown their links for nothing. So could
    one whose daily cap is spent.
    """
    known, policies = memory.roster, memory.policies
    if policies is None or any(objection(p, opening) or not p.early_links for p in policies):
        eager = False
    eager = eager and not sites.has_spent_site()
    try:
        if opening.requires:
            _check_first(sites, opening)
        opened = sites.ask_each(_openings(sites, opening, known, eager), "setup")
    except Exception:
        memory.policies = None
        raise
    _check_features(sites, opening, [site.features for site in opened])  # if one was just replaced
    _check_identities(sites, opened)
    if conflict := unit_conflict(
        dict(zip(sites.names, (site.unit for site in opened), strict=True))
    ):
        raise BadInputError(conflict)
    memory.policies = policies = [site.policy or policy_implied_by(opening) for site in opened]
    if known is None or any(site.names is not None for site in opened):
        memory.roster = roster = _new_roster(sites, opened, known, name_limit)
        return Setup(roster, opened, policies, None)
    links = [site.links for site in opened if site.links]
    if len(links) < len(sites):
        return Setup(known, opened, policies, None)
    sites.ledger.rounds[-1].phase = "algorithm"  # nothing had to be set up
    return Setup(known, opened, policies, links)


def data_warnings(sites: Federation, setup: Setup) -> list[str]:
    """What is doubtful about the tables: what the sites say, and what their vertex lists show."""
    roster, said = setup.roster, dict[str, list[str]]()
    for name, site in zip(sites.names, setup.opened, strict=True):
        for warning in site.warnings:
            said.setdefault(warning, []).append(name)
    # The sites that one file was split into all say the same.
    own = [
        f"site {first}{f' and {len(others)} more' if others else ''}: {warning}"
        for warning, (first, *others) in said.items()
    ]
    filled = [site for site, members in enumerate(roster.members) if len(members)]
    isolated = [
        f"site {sites.names[site]} shares no vertex with the rest; are its ids spelled differently?"
        for site in filled
        if len(filled) > 1 and not roster.shared_by_site[site].any()
    ]
    empty = [sites.names[site] for site, members in enumerate(roster.members) if not len(members)]
    own += [f"site {name} has no edges, so it adds no vertex to the answer" for name in empty]
    return [*own, *isolated, *filter(None, [roster.lookalikes])]


def odd_one_out(sites: Federation, values: Sequence[Hashable]) -> tuple[str, str] | None:
    """A site whose value differs from the commonest one, and a site that has that one."""
    usual = Counter(values).most_common(1)[0][0]
    odd = [name for name, value in zip(sites.names, values, strict=True) if value != usual]
    return (odd[0], sites.names[values.index(usual)]) if odd else None


def _openings(sites: Federation, opening: Open, known: Roster | None, eager: bool) -> list[Open]:
    if known is None:
        return [opening] * len(sites)
    return [
        opening.model_copy(
            update={"known": listed.digest, "then": Sieve(shared=shared) if eager else None}
        )
        for listed, shared in zip(known.lists, known.shared_by_site, strict=True)
    ]


def _check_first(sites: Federation, opening: Open) -> None:
    """An older site would ignore what it does not know, so ask before any site shows anything."""
    described = sites.describe()
    _check_features(sites, opening, [site.features for site in described])
    for name, site in zip(sites.names, described, strict=True):
        if rule := objection(site.policy, opening):
            raise RefusedError(rule).at(name)


def _check_features(sites: Federation, opening: Open, features: list[list[str]]) -> None:
    for name, understood in zip(sites.names, features, strict=True):
        for lacking in (feature for feature in opening.requires or () if feature not in understood):
            raise unable_to(f"obey {lacking}").at(name)


def _check_identities(sites: Federation, opened: list[Opened]) -> None:
    seen: dict[str, str] = {}
    for name, site in zip(sites.names, opened, strict=True):
        if (twin := seen.setdefault(site.agent, name)) != name:
            raise BadInputError(f"it is the same agent as site {twin}").at(name)
    if odd := odd_one_out(sites, [site.key for site in opened]):
        cause = f"it and site {odd[1]} do not have the same pseudonym key"
        raise SiteError(f"{cause}, so their vertices cannot be matched").at(odd[0])


def _new_roster(
    sites: Federation, opened: list[Opened], known: Roster | None, limit: int
) -> Roster:
    lists = []
    for site, reply in enumerate(opened):
        if reply.names is None:
            sites.expect(site, known and known.lists[site].digest == reply.digest, "no vertex list")
        else:
            try:
                check_length(reply.names, limit)
            except BadInputError as error:
                raise error.at(sites.names[site]) from None
        fresh = VertexList(reply.digest, reply.names)
        lists.append(known.lists[site] if known and reply.names is None else fresh)
    roster = Roster(lists, pseudonymous=opened[0].key is not None)
    for site, members in enumerate(roster.members):
        sites.expect(site, (np.diff(members) > 0).all(), "its vertex list is out of order")
    return roster
