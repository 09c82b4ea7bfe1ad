"""Which sites take part in a run, and how an answer says that some did not.

A site is left out only if the question says so, and only while the run opens. With fewer sites a
tree can be lighter merely because it has lost vertices, so such an answer is marked as partial.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE
from coordinator.answers import Answer
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from coordinator.wording import counted
from site_protocol.errors import BusyError, FedmstError, RefusedError, SiteError, UnauthorizedError
from site_protocol.messages.base import Open
from site_protocol.messages.policy import Policy, refusal
from site_protocol.messages.releases import unable_to
from site_protocol.vertices.numbering import look_up, number

NOT_ASKED = "it was not asked"
_UNAVAILABLE = (SiteError, RefusedError, UnauthorizedError, BusyError)
"""The failures for which a site may be skipped.

A bad row is not among them: that is for its owner to mend, or for --skip-invalid.
"""


def excusing(sites: Federation, may_skip: bool) -> AbstractContextManager[dict[int, FedmstError]]:
    """A block in whose round a site may be down or refuse, if it may be skipped."""
    return sites.excusing(_UNAVAILABLE if may_skip else ())


def unwilling_sites(
    opening: Open,
    policies: Sequence[Policy],
    features: Sequence[list[str]],
    *,
    may_keep_edges: bool,
) -> dict[int, FedmstError]:
    """The sites that could not obey the opening or would refuse it, each with its failure.

    With `may_keep_edges`, forbidding to collect is no refusal. If some sites leave, the others'
    policies are checked again, since too few may be left for their `min_sites`.
    """
    failures: dict[int, FedmstError] = {}
    for site, understood in enumerate(features):
        if lacking := [name for name in opening.requires or () if name not in understood]:
            failures[site] = unable_to(f"obey {lacking[0]}")
    count = len(policies)
    collect = opening.collect and not may_keep_edges
    while True:
        asked = opening.model_copy(update={"site_count": count, "collect": collect})
        for site, policy in enumerate(policies):
            if site not in failures and (error := refusal(policy, asked)):
                failures[site] = error
        if count == len(policies) - len(failures):
            return failures
        count = len(policies) - len(failures)


def mark_partial(
    answer: Answer,
    reasons: Mapping[str, str],
    vertex_lists: Sequence[pa.Array | None],
    roster: Roster,
    avoided: Sequence[str],
) -> None:
    """Say that an answer lacks some sites, given the vertices that each of them last listed."""
    answer.partial, answer.left_out, answer.vertices_missing = True, dict(reasons), None
    if vertex_lists and all(names is not None for names in vertex_lists):
        names, _ = number(vertex_lists)
        is_missing = look_up(names, roster.names) == NONE
        places = look_up(pa.array(avoided, pa.string()), names)
        is_missing[places[places != NONE]] = False
        answer.vertices_missing = int(np.count_nonzero(is_missing))


def partial_in_words(answer: Answer) -> str:
    """What an answer over only some sites lacks, for its headline."""
    names = list(answer.left_out or ())
    listed = ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
    words = f"without {listed}" if names else "over only some sites"
    if answer.vertices_missing is None:
        return f"Partial answer {words}, so vertices may be missing"
    missing = counted(answer.vertices_missing, "vertex", "vertices")
    return f"Partial answer {words}, with {missing} missing"
