"""All that is guessed about parties that run an older release, which cannot say it themselves.

Owners upgrade at different times. A reader ignores the fields that it does not know, so a site from
0.3.0 on lists its features, and a coordinator checks them before it relies on one.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

from site_protocol.errors import BadInputError, FedmstError, UnableError
from site_protocol.messages.policy import Policy, ProposedRun
from site_protocol.wire.encoding import ARROW, JSON

PROBLEMS_OF_0_1 = (
    *("mst", "verify", "degree", "clusters", "bottleneck"),
    *("arborescence", "branching", "cycle"),
)
ALGORITHMS_OF_0_1 = ("sieve", "links", "prim")
"""What a site of release 0.1.0 can answer. Later ones say so themselves."""

PROBLEMS_OF_0_2 = (*PROBLEMS_OF_0_1, "path", "distances")
"""What a site of release 0.2.0 can answer."""

UNKNOWN_QUESTION = "this site knows no "
"""How a site of any release begins its refusal of a question that came after it."""

NeverTold = Annotated[None, BeforeValidator(lambda value: None)]
"""A field that is always null, and only there because a coordinator of release 0.1.0 demands it."""

_PART = re.compile(r"([0-9a-f]{16})-\d+")


def unable_to(what: str) -> UnableError:
    """The failure of a site whose release is too old for a run."""
    return UnableError(
        f"it is unable to {what}, which its release of fedmst does not know; "
        "have its owner upgrade, or leave it out with --sites"
    )


def explain_if_too_old(error: FedmstError) -> UnableError | None:
    """What a site's failure means, if it is that its release lacks the question."""
    if type(error) is BadInputError and error.message.startswith(UNKNOWN_QUESTION):
        return unable_to(f"answer {error.message.removeprefix(UNKNOWN_QUESTION)}")
    return None


def policy_implied_by(opening: ProposedRun) -> Policy:
    """The policy to assume of a site of release 0.1.0, which tells none but allowed this run."""
    algorithms = list(filter(None, [opening.algorithm]))
    return Policy(problems=[opening.problem], algorithms=algorithms, collect=opening.collect)


def within_release(policy: Policy, features: Sequence[str]) -> Policy:
    """A site's policy, without the problems that its release does not know.

    A site that lists no features is of a release before 0.3.0.
    """
    if features or policy.problems is not None:
        return policy
    return policy.model_copy(update={"problems": list(PROBLEMS_OF_0_2)})


def may_miss_tied_cycles(policy: Policy | None) -> bool:
    """Whether a site with this policy is of release 0.1.0, which can miss a cycle of tied arcs."""
    return policy is None


def charged_before_0_3(shown: Mapping[str, Any]) -> int:
    """What the caps applied to at a site, or in a stored run, that gives no `charged`."""
    return int(shown.get("edges", 0) + shown.get("distances", 0))


def part_id(comparison: str, number: int) -> str:
    """The id for a run of a comparison. A site of release 0.2.0 knows it as one by that alone."""
    return f"{comparison}-{number}"


def comparison_of(run: str, named: str | None, requires: list[str] | None) -> str | None:
    """The comparison that a run is part of, given the fields of its `open`.

    A coordinator before 0.3.0 sends neither field, and shows a comparison by its runs' ids.
    """
    if named is not None:
        return named if run.startswith(f"{named}-") else None
    part = _PART.fullmatch(run) if requires is None else None
    return part[1] if part else None


def is_client_of_0_1(headers: Mapping[str, str]) -> bool:
    """Whether a request is from the `Client` of release 0.1.0.

    No other asks for our two formats without giving its own name.
    """
    accept, agent = (headers.get(name, "") for name in ("accept", "user-agent"))
    return accept == f"{JSON}, {ARROW}" and agent.startswith("python-httpx")


def is_client_before_0_3(headers: Mapping[str, str]) -> bool:
    """Whether a request is from a `Client` of release 0.1.0 or 0.2.0.

    Such a client refuses a result in which a word of a fixed list is new to it.
    """
    return is_client_of_0_1(headers) or headers.get("user-agent", "").startswith("fedmst/0.2.")
