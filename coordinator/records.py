"""A run as users get it: from REST, from `--json`, and in Python."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa
from pydantic import BaseModel, Field, SerializerFunctionWrapHandler, model_serializer

from coordinator.tables import Edge, EdgeTable, as_rows
from site_protocol.errors import BadInputError, FedmstError, from_code
from site_protocol.messages.base import Policy, Shown

if TYPE_CHECKING:
    import networkx

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Phase = Literal["setup", "algorithm", "commit"]
Number = int | float

DIRECTED = ("cycle", "branching", "arborescence")


class Traffic(BaseModel):
    """Counted as it happens."""

    messages: int = Field(0, description="Requests, each with its reply.")
    rounds: int = Field(0, description="Sets of messages sent in parallel.")
    operations: int = Field(0, description="Local operations that the sites report.")
    bytes: int = Field(0, description="Of the bodies, in both directions.")
    seconds: float = 0
    waits: int = Field(0, description="Those of the messages that a busy site put off.")
    retries: int = Field(0, description="Requests repeated after a fault; not among the messages.")


class Models(BaseModel):
    """Khedr and Bhatnagar's three cost models."""

    messages: int = Field(description="Model 1.")
    total: Number = Field(description="Model 2: a × messages + b × operations.")
    elapsed: Number = Field(description="Model 3: total / (messages / rounds).")


class Span(Traffic):
    """One round; or a stretch of like rounds, in a run that has very many."""

    phase: Phase
    query: str
    start: float = Field(description="Seconds from the start of the run.")


class SiteCost(Traffic):
    engine: str | None = None
    steps: int = Field(0, description="Elementary steps of the STAR machine.")


class Cost(Traffic):
    a: Number
    b: Number
    phases: dict[Phase, Traffic]
    models: dict[Literal["algorithm", "all"], Models]
    sites: dict[str, SiteCost]
    timeline: list[Span]


class SiteDisclosure(Shown):
    rows: int = 0
    skipped: int = 0
    vertices: int = 0
    shared_vertices: int = 0
    floor: int | None = None


class Disclosure(Shown):
    rows: int = Field(0, description="In all tables: what pooling would move.")
    floor: int | None = Field(None, description="For an MST, its links between fragments.")
    sites: dict[str, SiteDisclosure] = {}


class Swap(BaseModel):
    remove: Edge
    add: Edge


class Contender(BaseModel):
    """One line of a comparison."""

    name: str
    algorithm: Literal["prim", "links", "sieve", "pooling"]
    bands: int | None = None
    predicted: bool = Field(False, description="Not run: its figures come from formulas.")
    note: str | None = None
    total_weight: Number | None = None
    cost: Cost | None = Field(None, description="None if a site refused it.")
    candidates: int | None = None
    sites: dict[str, int] = Field({}, description="The candidates of each site.")


class Result(BaseModel):
    """Only the fields that belong to the problem are present in JSON."""

    total_weight: Number | None = None
    edge_count: int | None = None
    vertex_count: int | None = None
    components: int | None = None
    skipped: int = Field(0, description="Bad rows that were left out.")
    edges: EdgeTable | None = Field(None, description="If collected.")
    shared_vertices: list[str] | None = Field(None, description="If few enough to draw.")
    explanation: str | None = Field(None, description="Why the answer is no.")
    minimal: bool | None = None
    reason: Literal["unknown edge", "cycle", "not spanning", "swap"] | None = None
    swap: Swap | None = None
    feasible: bool | None = None
    degree: int | None = None
    feasible_range: tuple[int, int] | None = None
    unreachable: str | None = None
    labels: dict[str, int] | None = Field(None, description="Each vertex's cluster, if collected.")
    found: bool | None = None
    connected: bool | None = None
    bottleneck: Edge | None = None
    contenders: list[Contender] | None = None

    @model_serializer(mode="wrap")
    def _only_set(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in write(self).items() if name in self.model_fields_set}

    @property
    def negative(self) -> bool:
        """Whether the answer is no: not minimal, infeasible or not connected."""
        return False in (self.minimal, self.feasible, self.connected)


class Failure(BaseModel):
    code: str
    message: str
    site: str | None = None


class Progress(BaseModel):
    stage: str = ""
    rounds: int = 0
    expected_rounds: int | None = None


class Run(BaseModel):
    """One question to a federation: its answer, what that cost, and what the sites showed."""

    id: str
    status: Status = "queued"
    problem: str
    algorithm: str | None = None
    options: dict[str, Any] = {}
    created: datetime = Field(default_factory=lambda: datetime.now(UTC))
    progress: Progress = Progress()
    result: Result | None = None
    cost: Cost | None = None
    disclosure: Disclosure | None = None
    warnings: list[str] = []
    error: Failure | None = None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

    def failure(self) -> FedmstError | None:
        """Why the run has no result, as an exception."""
        if self.error is None:
            return None
        error = from_code(self.error.code, self.error.message, self.error.site)
        error.run = self
        return error

    def to_arrow(self) -> pa.Table:
        """The answer's edges, with the columns site, source, target, weight and id.

        For `bottleneck` that is one edge; for `verify`, the swap: remove the first, add the second.
        """
        result = self.result or Result()
        if result.edges is not None:
            return result.edges
        if self.result and (self.problem in ("verify", "bottleneck") or result.negative):
            edges = [result.swap.remove, result.swap.add] if result.swap else [result.bottleneck]
            return Result(edges=[edge.model_dump() for edge in edges if edge]).edges
        raise BadInputError(f"run {self.id} has no collected edges")

    def to_networkx(self) -> "networkx.Graph":
        """The same edges as a graph, directed where the rows are arcs, with any cluster labels."""
        try:
            import networkx
        except ImportError:
            raise BadInputError("to_networkx needs: pip install 'fedmst[networkx]'") from None
        graph = networkx.DiGraph() if self.problem in DIRECTED else networkx.Graph()
        labels = (self.result and self.result.labels) or {}
        graph.add_nodes_from((vertex, {"label": label}) for vertex, label in labels.items())
        graph.add_edges_from(
            (e.pop("source"), e.pop("target"), e) for e in as_rows(self.to_arrow())
        )
        return graph


class RunPage(BaseModel):
    runs: list[Run] = Field(description="The latest first, without edges or figures by site.")
    total: int
    offset: int
    limit: int


class SiteStatus(BaseModel):
    name: str
    url: str | None = Field(description="None for a site that dials in.")
    reachable: bool
    seconds: float | None = Field(None, description="The round trip.")
    version: str | None = None
    policy: Policy | None = None
    pseudonyms: bool | None = None
    open_runs: int | None = None
    error: str | None = None

    def rules(self) -> str:
        """The policy in words."""
        policy = self.policy or Policy()
        rules = {
            f"only {', '.join(policy.problems or ['nothing'])}": policy.problems is not None,
            f"MST only by {', '.join(policy.algorithms or ['nothing'])}": policy.algorithms
            is not None,
            f"{policy.max_edges_per_run} edges a run": policy.max_edges_per_run is not None,
            f"{policy.max_edges_per_day} edges a day": policy.max_edges_per_day is not None,
            "no collecting": not policy.collect,
            "pseudonyms": self.pseudonyms,
        }
        return "; ".join(rule for rule, applies in rules.items() if applies) or "no restrictions"
