"""The setup phase: open a snapshot at each site, and find the shared vertices."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster, VertexList
from site_protocol.errors import BadInputError, SiteError
from site_protocol.messages.base import Links, Open, Opened, Sieve
from site_protocol.vertices.numbering import check_length


@dataclass(eq=False)
class Setup:
    roster: Roster
    opened: list[Opened]
    links: list[Links] | None
    """The sieve's links, if the remembered roster was right and they came with the same round."""

    @property
    def floats(self) -> bool:
        return any(site.floats for site in self.opened)


def set_up(
    sites: Federation, opening: Open, eager: bool, known: Roster | None, name_limit: int
) -> Setup:
    """Open the run at every site. `known` is the roster of an earlier run, which may still hold.

    If it does and `eager` is set, the sites sieve in the same round, which saves one.
    """
    if known is None:
        opened = sites.ask_all(opening, "setup")
    else:
        opened = sites.ask_each(
            [
                opening.model_copy(
                    update={"known": listed.digest, "then": Sieve(shared=shared) if eager else None}
                )
                for listed, shared in zip(known.lists, known.shared_by_site, strict=True)
            ],
            "setup",
        )
    _check_identities(sites, opened)
    if known is None or any(site.names is not None for site in opened):
        return Setup(_new_roster(sites, opened, known, name_limit), opened, None)
    links = [site.links for site in opened if site.links]
    if len(links) < len(sites):
        return Setup(known, opened, None)
    sites.ledger.rounds[-1].phase = "algorithm"  # nothing had to be set up
    return Setup(known, opened, links)


def isolation_warnings(sites: Federation, roster: Roster) -> list[str]:
    """A site that shares no vertex usually spells its ids in another way."""
    filled = [site for site, members in enumerate(roster.members) if len(members)]
    return [
        f"site {sites.names[site]} shares no vertex with the rest; are its ids spelled differently?"
        for site in filled
        if len(filled) > 1 and not roster.shared_by_site[site].any()
    ]


def _check_identities(sites: Federation, opened: list[Opened]) -> None:
    seen: dict[str, str] = {}
    usual = Counter(site.key for site in opened).most_common(1)[0][0]
    witness = sites.names[[site.key for site in opened].index(usual)]
    for name, site in zip(sites.names, opened, strict=True):
        if (twin := seen.setdefault(site.agent, name)) != name:
            raise BadInputError(f"it is the same agent as site {twin}").at(name)
        if site.key != usual:
            cause = f"it and site {witness} do not have the same pseudonym key"
            raise SiteError(f"{cause}, so their vertices cannot be matched").at(name)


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
