"""An owner's rules. The site enforces them, and the coordinator reads them to plan its rounds."""

from typing import Protocol

from pydantic import BaseModel, ConfigDict, NonNegativeInt

from site_protocol.errors import BadInputError, FedmstError, RefusedError
from site_protocol.messages.conditions import Conditions

PASSING_ON = {
    "margins": "In margins, other owners are told the weights of some of the links that this site "
    "offers, without their ends or the site's name. A collected edge comes with its break-even "
    "weight, which may be that of another of the site's rows."
}
"""The problems in which a site's weights reach its rivals, each with what its owner should know.

A policy that was written before there was such a problem cannot have meant to allow it. So one that
limits what leaves in any way allows it only by name.
"""


class ProposedRun(Protocol):
    """What a policy needs to know of a run that is about to open."""

    problem: str
    algorithm: str | None
    collect: bool
    site_count: int | None
    conditions: Conditions | None


class Policy(BaseModel):
    """What an owner allows. None is no restriction."""

    model_config = ConfigDict(defer_build=True)

    problems: list[str] | None = None
    algorithms: list[str] | None = None
    max_edges_per_run: NonNegativeInt | None = None
    max_edges_per_day: NonNegativeInt | None = None
    collect: bool = True
    min_sites: NonNegativeInt | None = None
    early_links: bool = True
    allow_conditions: bool = False
    """Whether a run may have conditions.

    A site of a release before 0.3.0 says nothing of them, and allows none.
    """
    attributes: list[str] | None = []
    """The columns that may be tested and carried."""

    @property
    def restricts_anything(self) -> bool:
        """Whether the owner has set any rule. Offering few `attributes`, or none, is no rule."""
        knows_conditions = "allow_conditions" in self.model_fields_set
        rules = self.model_dump(exclude={"allow_conditions", "attributes"}, exclude_defaults=True)
        return bool(rules) or (knows_conditions and not self.allow_conditions)

    @property
    def limits_what_leaves(self) -> bool:
        """Whether any rule but `problems` keeps some edges at home."""
        limits = self.algorithms, self.max_edges_per_run, self.max_edges_per_day
        return not self.collect or any(limit is not None for limit in limits)


def objection(policy: Policy, run: ProposedRun) -> str | None:
    """The rule that forbids a run outright, whatever the table holds, or None if there is none."""
    for rule, allowed, asked in (
        ("problems", policy.problems, run.problem),
        ("algorithms", policy.algorithms, run.algorithm),
    ):
        if allowed is not None and asked is not None and asked not in allowed:
            return f"the rule {rule} = [{', '.join(allowed)}] does not allow {asked}"
    if run.problem in PASSING_ON and policy.problems is None and policy.limits_what_leaves:
        return (
            f"{run.problem} tells other owners some of its weights, and its policy limits what "
            f"leaves; its owner would have to list {run.problem} in the rule problems"
        )
    if run.conditions and not policy.allow_conditions:
        return "it takes no conditions; its owner would have to set allow_conditions = true"
    if run.collect and not policy.collect:
        return "the rule allow_collect = false forbids collecting; pass --no-collect"
    if (least := policy.min_sites or 1) > (run.site_count or 1):
        # A coordinator that does not give the number may be asking this site alone.
        unknown = "that does not say how many sites take part; upgrade the coordinator"
        what = unknown if run.site_count is None else f"of only {run.site_count}; ask more sites"
        return f"the rule min_sites = {least} does not allow a run {what}"
    return None


def refusal(policy: Policy, run: ProposedRun) -> FedmstError | None:
    """How a run fails that the policy forbids, or that names a column which it does not offer."""
    if rule := objection(policy, run):
        return RefusedError(rule)
    offered = policy.attributes
    for column in run.conditions.columns if run.conditions else ():
        if offered is not None and column not in offered:
            return BadInputError(
                f"it does not offer the column {column!r}: its owner's rule is "
                f"attributes = [{', '.join(offered)[:2000]}]"
            )
    return None
