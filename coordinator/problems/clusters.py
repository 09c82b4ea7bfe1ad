"""Single linkage: sieve, then cut the heaviest edges of a forest that lies mostly at the sites.

Of equal weights, links are cut first. A link is no lighter than the fragment edges that lead to
it, so it never stays when one of those goes, and the links alone tell how shared vertices group.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from associative_core.graph import Graph, Rows, Weights
from associative_core.kernels.components import Components
from associative_core.kernels.ordering import lightest_first
from associative_core.weights import concatenate, reverse
from coordinator.answers import Answer, size_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import commit, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.roster import Roster
from coordinator.phases.setup import Setup
from coordinator.problems.base import Listing, Options, Problem, Question
from coordinator.wording import counted
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Committed, Sieve, Weight
from site_protocol.messages.clusters import SELECTION_ROUNDS, Cut, Heaviest


class Clusters(Question):
    """Single linkage: k clusters, or those that edges up to a threshold make."""

    problem: Literal["clusters"] = "clusters"
    k: Annotated[int, Field(ge=1, lt=2**63)] | None = Field(None, title="Clusters (k)")
    threshold: Weight | None = Field(None, title="Or a threshold")

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._one_of("k", "threshold")


class ClustersAnswer(Answer):
    """A forest with one tree for each cluster."""

    labels: dict[str, int] | None = Field(None, description="Each vertex's cluster, if collected.")


def solve(sites: Federation, setup: Setup, question: Clusters) -> ClustersAnswer:
    """Find the spanning forest, and commit it without the edges that lie between clusters."""
    roster, limit = setup.roster, question.threshold
    if question.k and question.k > len(roster):
        raise BadInputError(f"k = {question.k} is more than the graph's {len(roster)} vertices")
    replies = sites.ask_each([Sieve(shared=own, limit=limit) for own in roster.shared_by_site])
    offers = Offers.of(sites, roster, replies)
    links = offers.forest()
    for site, (reply, own) in enumerate(zip(replies, roster.shared_by_site, strict=True)):
        sites.expect(site, reply.fragment_edges <= np.count_nonzero(~own), "too many edges")
    sizes = np.array([len(links), *(reply.fragment_edges for reply in replies)])

    components = len(roster) - int(sizes.sum())
    if (k := question.k or components) < components:
        raise BadInputError(f"k = {k} is fewer than the graph's {components} components")
    cut = _heaviest_by_list(sites, offers.graph.weight[links[::-1]], sizes, k - components)
    links, kept = links[: len(links) - cut[0]], (sizes - cut)[1:].tolist()

    sites.ask_each(_cuts(roster, offers.graph.take(links), cut[1:].tolist(), kept))
    shares = commit(sites, setup, offers.tickets(links), kept)
    result = summarise(sites, setup, shares, question.collect, ClustersAnswer)
    result.labels = _labels(sites, setup, shares) if question.collect else None
    return result


def _heaviest_by_list(sites: Federation, links: Weights, sizes: Rows, count: int) -> Rows:
    """How many of the `count` heaviest edges are in each list: the links, then each site's.

    `links` are the heaviest first, and `sizes` are the lists' lengths. The first `low` edges of a
    list are sure to be cut, and those from `high` on are sure to stay. Each round samples every
    list between the two, at one stride.
    """
    low, high = np.zeros_like(sizes), np.minimum(sizes, count)
    for rounds_left in range(SELECTION_ROUNDS, 0, -1):
        unsure, lists = int((high - low).sum()), int(np.count_nonzero(high > low))
        needed = count - int(low.sum())
        if needed in (0, unsure):
            return high if needed else low
        stride = max(1, int((unsure / lists) ** (1 - 1 / rounds_left) / 2))
        places = [np.arange(a + stride - 1, b, stride) for a, b in zip(low, high, strict=True)]
        samples = sites.ask_each([Heaviest(places=own.astype(np.int32)) for own in places[1:]])
        for site, sample in enumerate(samples):
            sites.expect(site, len(sample.weight) == len(places[site + 1]), "a sample is short")
        weights = concatenate([links[places[0]], *(sample.weight for sample in samples)])
        owner = np.repeat(np.arange(len(sizes)), list(map(len, places)))
        owner = owner[lightest_first(reverse(weights))]
        # The i-th sample has i × stride edges at or before it, and under a stride more per list.
        surely, possibly = max(needed - (lists - 1) * (stride - 1), 0) // stride, needed // stride
        go, may_go = (np.bincount(owner[:n], minlength=len(sizes)) for n in (surely, possibly))
        low, high = low + stride * go, np.minimum(high, low + stride * (may_go + 1) - 1)
    return low


def _cuts(roster: Roster, links: Graph, dropped: list[int], kept: list[int]) -> list[Cut]:
    """Each site's query. Clusters with shared vertices are numbered first, then the sites' own."""
    groups = Components(len(roster))
    groups.join(links.left, links.right)
    label = np.zeros(len(roster), np.int32)
    distinct, label[roster.shared] = np.unique(groups.labels()[roster.shared], return_inverse=True)
    cuts, first = [], len(distinct)
    for site, (members, shared) in enumerate(
        zip(roster.members, roster.shared_by_site, strict=True)
    ):
        cuts.append(Cut(drop=dropped[site], labels=label[members[shared]], first_label=first))
        first += int(np.count_nonzero(~shared)) - kept[site]
    return cuts


def _labels(sites: Federation, setup: Setup, shares: list[Committed]) -> dict[str, int]:
    """The cluster of each vertex of the sites that were collected from."""
    roster = setup.roster
    label, is_known = np.zeros(len(roster), np.int32), np.zeros(len(roster), np.bool_)
    for site, (members, share) in enumerate(zip(roster.members, shares, strict=True)):
        if site not in setup.not_collected:
            own = members[:0] if share.labels is None else share.labels
            sites.expect(site, len(own) == len(members), "it did not label its vertices")
            label[members], is_known[members] = own, True
    return dict(zip(roster.names_of(is_known), label[is_known].tolist(), strict=True))


def headline(options: Options, answer: ClustersAnswer) -> str:
    return f"{counted(answer.components, 'cluster')}: {size_of(answer)}"


def details(answer: ClustersAnswer) -> dict[str, Listing]:
    labels = answer.labels or {}
    rows = ({"vertex": vertex, "cluster": label} for vertex, label in labels.items())
    return {"clusters": Listing("Clusters", len(labels), rows)}


PROBLEM = Problem(
    title="Clusters",
    question=Clusters,
    answer=ClustersAnswer,
    solve=solve,
    headline=headline,
    details=details,
    examples={"Three clusters": {"k": 3, "collect": True}},
)
