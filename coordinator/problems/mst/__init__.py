"""The minimum spanning forest, by any of the algorithms in this folder.

`prim` and `links` are from Khedr and Bhatnagar, "Decomposable Algorithms for Computing Minimum
Spanning Tree". Ties follow one order, so every algorithm returns the very same edges.
"""

from coordinator.answers import Answer, shape_of, size_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import commit, summarise
from coordinator.phases.setup import Setup
from coordinator.problems.base import Options, Problem
from coordinator.problems.mst.links import links
from coordinator.problems.mst.links_table import SpanningTree, listings
from coordinator.problems.mst.options import Mst
from coordinator.problems.mst.prim import prim
from coordinator.problems.mst.rooting import rooted
from coordinator.problems.mst.sealed import sealed
from coordinator.problems.mst.sieve import sieve
from coordinator.wording import counted
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Open
from site_protocol.messages.sealed import OpenSealed

__all__ = ["PROBLEM", "Mst", "headline"]

ALGORITHMS = {"prim": prim, "links": links, "sieve": sieve}
"""The algorithms in which the coordinator sees the offered weights, and picks the winners."""


def solve(sites: Federation, setup: Setup, question: Mst) -> SpanningTree:
    """Run the chosen algorithm, and commit the edges that it picks."""
    root = None if question.root is None else setup.roster.find(question.root)
    if root is not None and setup.not_collected:
        keeper = sites.names[min(setup.not_collected)]
        raise BadInputError(f"--root orients the whole tree, of which site {keeper} keeps a part")
    if question.algorithm == "sealed":
        answer = sealed(sites, setup, question)
    else:
        selection = ALGORITHMS[question.algorithm](sites, setup, question)
        sites.disclosure_figures["floor"] = selection.links
        tell_shared = question.algorithm == "prim"  # The other algorithms have told them.
        shares = commit(sites, setup, selection.won, selection.kept, tell_shared)
        answer = summarise(sites, setup, shares, question.collect, SpanningTree)
        if selection.links_table:
            answer.links_table = selection.links_table
    if root is not None and answer.edges is not None:
        answer.edges = rooted(answer.edges, setup.roster, root)
        if apart := answer.edges["depth"].null_count:
            sites.warnings.append(
                f"no depth for {counted(apart, 'edge')} in other trees than the root's"
            )
    return answer


def opening(question: Mst) -> Open:
    if question.root is not None and not question.collect and question.algorithm != "prim":
        raise BadInputError("--root orients the collected edges; remove --no-collect")
    kind = OpenSealed if question.algorithm == "sealed" else Open
    return kind(problem="mst", algorithm=question.algorithm, maximum=question.maximum)


def headline(options: Options, answer: Answer) -> str:
    extreme = "Maximum" if options.get("maximum") else "Minimum"
    parts = f", {counted(answer.components, 'component')}" if (answer.components or 0) > 1 else ""
    return f"{extreme} spanning {shape_of(answer)}: {size_of(answer)}{parts}"


PROBLEM = Problem(
    title="Spanning tree",
    question=Mst,
    answer=SpanningTree,
    solve=solve,
    headline=headline,
    examples={
        "The minimum spanning tree": {"collect": True},
        "The paper's Links table": {"algorithm": "links", "a": 10, "b": 1},
        "Fewer edges shown": {"bands": 8},
        "No weight shown": {"algorithm": "sealed"},
    },
    opening=opening,
    shows=lambda algorithm: "bids" if algorithm == "sealed" else "edges",
    details=listings,
    vertex_options=("root",),
    sieves_at_once=lambda question: question.algorithm == "sieve" and (question.bands or 1) == 1,
)
