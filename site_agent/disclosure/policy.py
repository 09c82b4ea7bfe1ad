"""The owner's rules. Each refusal names the one that applies."""

from collections.abc import Callable

from site_protocol.errors import RefusedError
from site_protocol.messages.base import Open, Policy


def admit(policy: Policy, run: Open) -> None:
    """Refuse a run that the owner does not serve, before the table is read."""
    for rule, allowed, asked in (
        ("problems", policy.problems, run.problem),
        ("algorithms", policy.algorithms, run.algorithm),
    ):
        if allowed is not None and asked is not None and asked not in allowed:
            raise RefusedError(f"the rule {rule} = [{', '.join(allowed)}] does not allow {asked}")
    if run.collect and not policy.collect:
        raise RefusedError("the rule allow_collect = false forbids collecting; pass --no-collect")


def check_caps(policy: Policy, more: int, in_run: int, in_day: Callable[[], int]) -> None:
    """Refuse to show `more` edges, on top of those shown in this run and in the last 24 hours."""

    def refusal(rule: str, cap: int) -> RefusedError:
        return RefusedError(f"the rule {rule} = {cap} forbids showing the edges that this needs")

    if (cap := policy.max_edges_per_run) is not None and in_run + more > cap:
        raise refusal("max_edges_per_run", cap)
    if (cap := policy.max_edges_per_day) is not None and more and in_day() + more > cap:
        raise refusal("max_edges_per_day", cap)
