"""Verifying a tree across sites.

The criterion is Chin and Houck's, as in Nepomniaschaya and Borets, "Associative parallel algorithm
of checking spanning trees for optimality".

A forest is minimal exactly if the sieve picks it when its edges win every tie. Any other edge that
the sieve picks is a rival: it is lighter than some edge on the forest's path between its ends.
"""

from fractions import Fraction
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from associative_core.engines.choice import engine_for
from associative_core.graph import Rows
from associative_core.kernels.components import Components
from associative_core.kernels.forest import spanning_forest
from associative_core.weights import rounded
from coordinator.accounts import Record
from coordinator.answers import Answer, shape_of, size_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close, reveal, shares_by_site
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.base import Excerpt, Options, Problem, Question
from coordinator.problems.verify.claims import locate, recall
from coordinator.problems.verify.missing import Flaw
from coordinator.tables import Edge, EdgeList
from site_protocol.errors import SiteError
from site_protocol.messages.verify import Challenge, Challenged, Trace

CYCLE = Flaw("cycle", "the edges make a cycle")


class Verify(Question):
    """Is a list of edges, or an earlier run's tree, a minimum spanning forest of the tables now?"""

    problem: Literal["verify"] = "verify"
    run: Annotated[str, Field(min_length=1, max_length=80)] | None = Field(
        None, title="Earlier run", description="The id of a run that found a tree."
    )
    tree: EdgeList | None = Field(
        None,
        title="Or its edges",
        description="Each with source and target, as --output writes them.",
        json_schema_extra={"maxItems": 10**8},  # A tree is not stored with its run.
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._one_of("tree", "run")


class Swap(Record):
    """An exchange of two edges that makes a tree lighter."""

    remove: Edge
    add: Edge


class VerifyAnswer(Answer):
    """The verdict on a tree."""

    minimal: bool | None = Field(None, description="Whether it is a minimum spanning forest.")
    reason: Literal["unknown edge", "repriced edge", "cycle", "not spanning", "swap"] | None = (
        Field(None, description="The kind of flaw, if it is not.")
    )
    swap: Swap | None = None


def solve(sites: Federation, setup: Setup, question: Verify) -> VerifyAnswer:
    """Check that the tree spans the graph, and look for a swap that makes it lighter."""
    roster = setup.roster
    claims = (
        recall(sites, setup, question.run) if question.run else locate(sites, setup, question.tree)
    )
    if isinstance(claims, Flaw):
        return _flawed(sites, claims)
    challenges = zip(roster.shared_by_site, claims, strict=True)
    replies = sites.ask_each(
        [Challenge(shared=own, claimed=claimed) for own, claimed in challenges]
    )
    rival, spanning = _rival(Offers.of(sites, roster, replies), replies)
    counts = [reply.listed_edges for reply in replies]
    count = sum(counts)

    if rival is None and count > spanning:
        return _flawed(sites, CYCLE)
    if rival is None:
        close(sites)
        result = VerifyAnswer(minimal=True, reason=None, swap=None)
    else:
        result = _refute(sites, setup, question, rival, count, spanning)
    subtotals = [Fraction(reply.subtotal) for reply in replies]
    result.total_weight = rounded(sum(subtotals, Fraction()), setup.floats)
    result.edge_count, result.by_site = count, shares_by_site(sites, setup, counts, subtotals)
    result.components = len(roster) - spanning
    return result


def _rival(offers: Offers, replies: list[Challenged]) -> tuple[tuple[int, int] | None, int]:
    """The site and ticket of a rival, if there is one; and how many edges it takes to span."""
    listed = np.concatenate([reply.listed for reply in replies])
    order = np.argsort(~listed, kind="stable")
    forest = order[spanning_forest(offers.graph.take(order))]
    rivals = [offers.ticket(row) for row in forest[~listed[forest]][:1]]
    rivals += [(site, len(reply.weight)) for site, reply in enumerate(replies) if reply.beaten]
    return next(iter(rivals), None), len(forest) + sum(reply.fragment_edges for reply in replies)


def _refute(
    sites: Federation,
    setup: Setup,
    question: Verify,
    rival: tuple[int, int],
    count: int,
    spanning: int,
) -> VerifyAnswer:
    """Find the flaw of a list that has a rival, given its `count` of edges and how many span.

    Sieving the listed edges alone leaves the heaviest edge on the path between the rival's ends.
    """
    owner, ticket = rival
    replies = sites.ask_each(
        [
            Trace(shared=shared, rival=ticket if site == owner else None)
            for site, shared in enumerate(setup.roster.shared_by_site)
        ]
    )
    sites.expect(owner, len(replies[owner].weight), "it did not offer the rival")
    offers = Offers.of(sites, setup.roster, replies)
    graph, _ = offers.compact()
    tree: Rows = np.delete(np.arange(len(graph)), offers.starts[owner + 1] - 1)
    joined = Components(graph.vertex_count).join(graph.left[tree], graph.right[tree])
    if not (joined.all() and all(reply.acyclic for reply in replies)):
        return _flawed(sites, CYCLE)
    if count < spanning:
        why = f"it has {count} edges, and a spanning forest has {spanning}"
        return _flawed(sites, Flaw("not spanning", why))
    swap = engine_for(question.engine, graph).violation(tree)
    if swap is None:
        raise SiteError("its replies contradict each other").at(sites.names[owner])
    remove, add = reveal(sites, offers, swap.remove, swap.add)
    why = (
        f"replacing {remove.source} – {remove.target} with {add.source} – {add.target} "
        "makes it lighter"
    )
    return VerifyAnswer(
        minimal=False, reason="swap", swap=Swap(remove=remove, add=add), explanation=why
    )


def _flawed(sites: Federation, flaw: Flaw) -> VerifyAnswer:
    close(sites)
    return VerifyAnswer(minimal=False, swap=None, **flaw._asdict())


def headline(options: Options, answer: VerifyAnswer) -> str:
    if not answer.minimal:
        return f"Not minimal ({answer.reason}): {answer.explanation}"
    return f"It is a minimum spanning {shape_of(answer)}: {size_of(answer)}"


def excerpt(answer: VerifyAnswer) -> Excerpt:
    swap = dict(answer.swap or {})
    return Excerpt("A swap that makes it lighter", list(map(dict, swap.values())), list(swap))


PROBLEM = Problem(
    title="Verify",
    question=Verify,
    answer=VerifyAnswer,
    solve=solve,
    headline=headline,
    examples={"Verify a tree": {"tree": [{"source": "4", "target": "3"}]}},
    excerpt=excerpt,
)
