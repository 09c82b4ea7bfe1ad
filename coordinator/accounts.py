"""A run's accounts: the traffic that it took, and what the sites showed. Also a site's status."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from site_protocol.messages.base import Shown
from site_protocol.messages.policy import Policy

Phase = Literal["setup", "algorithm", "commit"]
Number = int | float


class Record(BaseModel):
    """A record that users get. Its validator is built when it is first needed."""

    model_config = ConfigDict(defer_build=True)


class Traffic(Record):
    """The traffic between the coordinator and the sites, counted as it happens."""

    messages: int = Field(0, description="Requests, each with its reply.")
    rounds: int = Field(0, description="Sets of messages sent in parallel.")
    operations: int = Field(0, description="Local operations that the sites report.")
    bytes: int = Field(0, description="The size of the bodies, in both directions.")
    seconds: float = 0
    waits: int = Field(0, description="The messages that a busy site answered with 202.")
    retries: int = Field(0, description="Requests repeated after a fault; not among the messages.")


class Models(Record):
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
    """The traffic with one site, and the work of its engine."""

    engine: str | None = None
    steps: int = Field(0, description="Elementary steps of the STAR machine.")


class Cost(Traffic):
    """A run's traffic: in all, by phase, by site and by round, and in the three cost models."""

    a: Number
    b: Number
    phases: dict[Phase, Traffic]
    models: dict[Literal["algorithm", "all"], Models]
    sites: dict[str, SiteCost]
    timeline: list[Span]


class SiteDisclosure(Shown):
    """What one site showed in a run, beside the size of its table."""

    rows: int = 0
    skipped: int = 0
    vertices: int = 0
    shared_vertices: int = 0
    floor: int | None = None
    sealed_links: int | None = None


class Disclosure(Shown):
    """What all the sites showed in a run."""

    rows: int = Field(0, description="In all tables: what pooling would move.")
    floor: int | None = Field(None, description="For an MST, its links between fragments.")
    sealed_links: int | None = Field(
        None, description="After sealed bids, the links whose weights sieve would have shown."
    )
    sites: dict[str, SiteDisclosure] = {}


class Progress(Record):
    """How far a run has come."""

    stage: str = ""
    rounds: int = 0
    expected_rounds: int | None = None


class SiteStatus(Record):
    """Whether a site answers, and what it says of itself."""

    name: str
    url: str | None = Field(description="None for a site that dials in.")
    reachable: bool
    seconds: float | None = Field(None, description="The round trip.")
    version: str | None = None
    policy: Policy | None = None
    pseudonyms: bool | None = None
    open_runs: int | None = None
    problems: list[str] | None = Field(None, description="The questions that its release knows.")
    algorithms: list[str] | None = Field(None, description="The MST algorithms that it knows.")
    features: list[str] | None = Field(None, description="What it knows beyond release 0.2.0.")
    left_today: int | None = Field(None, description="What is left of its daily cap, if any.")
    error: str | None = None

    def rules(self) -> str:
        """The policy in words."""
        return policy_in_words(self.policy or Policy(), bool(self.pseudonyms), self.left_today)


def policy_in_words(policy: Policy, pseudonyms: bool, left_today: int | None = None) -> str:
    """An owner's rules as one line."""
    left = "" if left_today is None else f" ({left_today} left)"
    rules = {
        f"only {', '.join(policy.problems or ['nothing'])}": policy.problems is not None,
        f"MST only by {', '.join(policy.algorithms or ['nothing'])}": policy.algorithms is not None,
        f"{policy.max_edges_per_run} edges a run": policy.max_edges_per_run is not None,
        f"{policy.max_edges_per_day} edges a day{left}": policy.max_edges_per_day is not None,
        f"runs of at least {policy.min_sites} sites": (policy.min_sites or 1) > 1,
        "no collecting": not policy.collect,
        "no early links": not policy.early_links,
        "no conditions": not policy.allow_conditions,
        "pseudonyms": pseudonyms,
    }
    words = "; ".join(rule for rule, applies in rules.items() if applies) or "no restrictions"
    offers = policy.attributes if policy.allow_conditions else None
    return words + (f"; offers the columns {', '.join(offers)}" if offers else "")
