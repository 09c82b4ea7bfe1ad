"""A run as users get it: from REST, from `--json`, and in Python."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal, Self

import pyarrow as pa
from pydantic import Field

from coordinator import accounts, answers
from coordinator.accounts import (
    Cost,
    Disclosure,
    Models,
    Progress,
    SiteCost,
    SiteDisclosure,
    SiteStatus,
    Span,
    Traffic,
)
from coordinator.answers import SiteShare
from coordinator.phases.attendance import partial_in_words
from coordinator.phases.conditions import stated_conditions
from coordinator.problems import PROBLEMS
from coordinator.problems.base import Excerpt, Listing
from coordinator.problems.compare import Contender
from coordinator.problems.margins import Without
from coordinator.problems.mst.links_table import LinksCell, LinksTable
from coordinator.problems.path import Leg
from coordinator.problems.verify import Swap
from coordinator.tables import Edge, as_rows
from site_protocol.errors import BadInputError, FedmstError, from_code
from site_protocol.messages.base import Shown
from site_protocol.messages.policy import Policy

if TYPE_CHECKING:
    import networkx

# A run, and every record that can be reached from one or from a site's status.
__all__ = [
    "Contender",
    "Cost",
    "Disclosure",
    "Edge",
    "Failure",
    "Leg",
    "LinksCell",
    "LinksTable",
    "Models",
    "Policy",
    "Progress",
    "Result",
    "Run",
    "RunPage",
    "Shown",
    "SiteCost",
    "SiteDisclosure",
    "SiteShare",
    "SiteStatus",
    "Span",
    "Swap",
    "Traffic",
    "Without",
]

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

_ANSWERS = dict.fromkeys(p.answer for p in PROBLEMS.values() if p.answer is not answers.Answer)


class Result(*_ANSWERS):  # type: ignore[misc]
    """The answer to any question. Only the fields of its own question are present in JSON."""

    @classmethod
    def of(cls, answer: answers.Answer) -> Self:
        """The same answer, in which the fields of other questions read as None."""
        given = {name: getattr(answer, name) for name in answer.model_fields_set}
        return cls.model_construct(**given)  # type: ignore[no-any-return]


class Failure(accounts.Record):
    """Why a run has no result, and the site that this concerns, if any."""

    code: str
    message: str
    site: str | None = None


class Run(accounts.Record):
    """One question to a federation: its answer, what that cost, and what the sites showed."""

    id: str
    status: Status = "queued"
    problem: str
    algorithm: str | None = None
    options: dict[str, Any] = {}
    client: str | None = Field(None, description="The named client that asked, if one did.")
    label: str | None = Field(None, description="A name that the asker gave, to find the run by.")
    sites: list[str] | None = Field(None, description="The sites that take part.")
    created: datetime = Field(default_factory=lambda: datetime.now(UTC))
    progress: Progress = Field(default_factory=Progress)
    result: Result | None = None
    cost: Cost | None = None
    disclosure: Disclosure | None = None
    warnings: list[str] = []
    error: Failure | None = None

    @property
    def ended(self) -> bool:
        """Whether the run has succeeded, failed or been cancelled."""
        return self.status not in ("queued", "running")

    def failure(self) -> FedmstError | None:
        """Why the run has no result, as an exception."""
        if self.error is None:
            return None
        error = from_code(self.error.code, self.error.message, self.error.site)
        error.run = self
        return error

    def with_edges(self, edges: pa.Table | None) -> Self:
        """A copy of a run that has a result, with these edges in place of the result's own."""
        assert self.result
        return self.model_copy(update={"result": self.result.model_copy(update={"edges": edges})})

    def to_arrow(self) -> pa.Table:
        """The answer's edges, with the columns site, source, target, weight and id.

        An answer that is only an edge or two gives those. For `verify` they are the swap: remove
        the first, and add the second. A `matrix` gives source, target and cost for each pair.

        >>> import fedmst
        >>> run = fedmst.solve({"rail": pa.table({"from": ["a"], "to": ["b"], "cost": [7]})})
        >>> run.to_arrow().to_pylist()
        [{'site': 'rail', 'source': 'a', 'target': 'b', 'weight': 7, 'id': None}]
        """
        result = self.result
        if result and result.edges is not None:
            return result.edges
        if result and (table := PROBLEMS[self.problem].table):
            return table(result)
        if result and (PROBLEMS[self.problem].excerpt or result.negative):
            return Result(edges=excerpt_of(self).edges).edges
        raise BadInputError(f"run {self.id} has no collected edges")

    def to_networkx(self) -> "networkx.Graph":
        """The same edges as a graph, directed where the rows are arcs, with any cluster labels."""
        try:
            import networkx
        except ImportError:
            raise BadInputError("to_networkx needs: pip install 'fedmst[networkx]'") from None
        graph = networkx.DiGraph() if PROBLEMS[self.problem].directed else networkx.Graph()
        labels = (self.result and self.result.labels) or {}
        graph.add_nodes_from((vertex, {"label": label}) for vertex, label in labels.items())
        graph.add_edges_from(
            (e.pop("source"), e.pop("target"), e) for e in as_rows(self.to_arrow())
        )
        return graph


class RunPage(accounts.Record):
    """One page of the list of runs."""

    runs: list[Run] = Field(description="The latest first, without edges or figures by site.")
    total: int
    offset: int
    limit: int
    filters: dict[str, str] = Field({}, description="The filters that were applied.")


def headline(run: Run) -> str:
    """A run's answer, or its state, in one sentence."""
    if run.result:
        return _qualified(PROBLEMS[run.problem].headline(run.options, run.result), run, run.result)
    if run.status == "cancelled":
        return "The run was cancelled."
    return f"Failed: {run.error.message}" if run.error else f"The run is {run.status}."


def _qualified(sentence: str, run: Run, result: Result) -> str:
    """The headline with what qualifies it: absent sites, conditions, and uncollected edges."""
    if result.partial:
        sentence = f"{partial_in_words(result)}. {sentence}"
    if conditions := stated_conditions(run.options):
        sentence += f" ({'; '.join(conditions)})"
    if result.not_collected:
        sentence += f". Not collected from {', '.join(result.not_collected)}"
    return sentence


def listings_of(run: Run) -> dict[str, Listing]:
    """The tables of a run's answer beside its edges, such as a route's legs. None is empty."""
    listings = PROBLEMS[run.problem].details(run.result) if run.result else {}
    return {key: listing for key, listing in listings.items() if listing.size}


def excerpt_of(run: Run) -> Excerpt:
    """The edge or two that answer a question which leaves no share. Other runs have none."""
    excerpt = PROBLEMS[run.problem].excerpt
    return excerpt(run.result) if excerpt and run.result else Excerpt("", [])
