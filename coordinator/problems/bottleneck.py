"""The bottleneck between two vertices: with both taken as shared, the link that joins them."""

import numpy as np

from associative_core.graph import NONE
from associative_core.kernels.components import joining_edges
from coordinator.federation.rounds import Federation
from coordinator.phases.bands import sieve_in_bands
from coordinator.phases.commit import close, reveal
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.questions import Bottleneck
from coordinator.records import Result
from site_protocol.errors import BadInputError


def bottleneck(sites: Federation, setup: Setup, question: Bottleneck) -> Result:
    roster = setup.roster
    ends = [roster.find(question.source), roster.find(question.target)]
    if ends[0] == ends[1]:
        raise BadInputError("from and to are the same vertex, so the path has no edge")
    shared = roster.shared.copy()
    shared[ends] = True
    rounds = sieve_in_bands(sites, roster, shared, question.bands, until_joined=ends)
    offers = Offers.of(sites, roster, *rounds)
    rows = offers.forest()
    forest, (start, end) = offers.graph.take(rows), np.array(ends, np.int32).reshape(2, 1)
    (joining,) = joining_edges(len(roster), forest.left, forest.right, start, end)
    if joining == NONE:
        close(sites)
        why = f"no path joins {question.source} and {question.target}"
        return Result(connected=False, bottleneck=None, explanation=why)
    return Result(connected=True, bottleneck=reveal(sites, offers, rows[joining])[0])
