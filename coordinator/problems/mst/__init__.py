"""The minimum spanning forest, by any of the three algorithms."""

from coordinator.federation.rounds import Federation
from coordinator.phases.commit import commit, summarise
from coordinator.phases.setup import Setup
from coordinator.problems.mst.links import links
from coordinator.problems.mst.prim import prim
from coordinator.problems.mst.sieve import sieve
from coordinator.questions import Mst
from coordinator.records import Result

ALGORITHMS = {"prim": prim, "links": links, "sieve": sieve}


def mst(sites: Federation, setup: Setup, question: Mst) -> Result:
    selection = ALGORITHMS[question.algorithm](sites, setup, question)
    sites.floor = selection.links
    shares = commit(sites, setup, selection.won, selection.kept)
    return summarise(sites, setup, shares, question.collect)
