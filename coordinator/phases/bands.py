"""The sieve's links in bands of rising weight. What earlier bands have joined needs no more."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from associative_core.graph import Mask, Vertices
from associative_core.kernels.components import Components
from associative_core.kernels.ordering import lightest_first
from associative_core.weights import concatenate, reverse
from coordinator.federation.rounds import Federation
from coordinator.phases.offers import Offers
from coordinator.phases.roster import Roster
from site_protocol.messages.bands import Band, Sample, Survey
from site_protocol.messages.base import Links


class BandEnd(NamedTuple):
    """The end of a band. A link of exactly this weight is in it at this site and earlier ones."""

    weight: int | float | None
    """None for the last band, which has no end."""
    site: int


def sieve_in_bands(
    sites: Federation,
    roster: Roster,
    shared: Mask,
    bands: int,
    maximum: bool = False,
    until_joined: Sequence[int] | None = None,
) -> list[list[Links]]:
    """The replies of each band. It stops once the shared vertices, or those given, are joined."""
    sites.expected_rounds = bands + 3
    flags = roster.by_site(shared)
    samples = sites.ask_each([Survey(shared=own, parts=bands) for own in flags])
    ends = [members[own] for members, own in zip(roster.members, flags, strict=True)]
    wanted = np.flatnonzero(shared) if until_joined is None else np.array(until_joined)
    groups = Components(len(roster))
    rounds: list[list[Links]] = []
    for limit in _limits(sites, samples, bands, maximum):
        labels = groups.labels()
        if rounds and len(np.unique(labels[wanted])) <= 1:
            break
        queries = [
            Band(limit=limit.weight, inclusive=site <= limit.site, groups=_renumbered(labels[own]))
            for site, own in enumerate(ends)
        ]
        rounds.append(sites.ask_each(queries))
        links = Offers.of(sites, roster, rounds[-1]).graph
        groups.join(links.left, links.right)
    return rounds


def _limits(sites: Federation, samples: list[Sample], bands: int, maximum: bool) -> list[BandEnd]:
    """Limits that put about as many links in each band, going by the sites' samples."""
    sizes = []
    for site, sample in enumerate(samples):
        places = Sample.places(min(sample.count, 2**40), bands)
        sites.expect(site, len(places) == len(sample.weight), "its sample has the wrong size")
        # A sampled link stands for those around it: half of the part before, half of the next.
        bounds = np.concatenate([[-1], places, [sample.count - 1]])
        sizes.append((bounds[2:] - bounds[:-2]) / 2)
    weights = concatenate([sample.weight for sample in samples])
    owner = np.repeat(np.arange(len(samples)), [len(sample.weight) for sample in samples])
    order = lightest_first(reverse(weights) if maximum else weights)
    below = np.concatenate(sizes)[order].cumsum()
    cuts = below.searchsorted((np.arange(bands - 1) + 0.5) / (bands - 1) * below.max(initial=0))
    rows = order[np.unique(cuts[cuts < len(order)])]
    limits = dict.fromkeys(map(BandEnd, weights[rows].tolist(), owner[rows].tolist()))
    return [*limits, BandEnd(None, 0)]


def _renumbered(labels: Vertices) -> Vertices:
    """The same groups, by numbers that say nothing of other sites' vertices."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)
