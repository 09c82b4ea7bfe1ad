"""The minimum spanning forest, by any of the three algorithms."""

from coordinator.algorithms.links import links
from coordinator.algorithms.prim import prim
from coordinator.algorithms.sieve import sieve
from coordinator.commit import commit, summarise
from coordinator.federation import Federation
from coordinator.questions import Mst
from coordinator.records import Result
from coordinator.setup import Setup

ALGORITHMS = {"prim": prim, "links": links, "sieve": sieve}


def mst(sites: Federation, setup: Setup, question: Mst) -> Result:
    selection = ALGORITHMS[question.algorithm](sites, setup, question)
    sites.floor = selection.links
    shares = commit(sites, setup, selection.won, selection.kept)
    return summarise(sites, setup, shares, question.collect)
