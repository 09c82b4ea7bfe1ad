"""Which questions the sites would refuse, so that the console can say so before one is asked."""

from collections import defaultdict

from coordinator.records import SiteStatus
from coordinator.reports.options import abridged_list
from site_protocol.messages.base import Open
from site_protocol.messages.policy import Policy, objection
from site_protocol.messages.releases import PROBLEMS_OF_0_1

_MOST_NAMED = 3


def refusals(problem: str, sites: list[SiteStatus]) -> list[str]:
    """A sentence for each reason why some sites refuse a question, whatever its options."""
    problem = "mst" if problem == "compare" else problem
    asked = Open(problem=problem, collect=False, site_count=len(sites))
    refusing = defaultdict(list)
    for site in (site for site in sites if site.reachable):
        if problem not in (site.problems or PROBLEMS_OF_0_1):
            refusing[f"its release of fedmst does not know {problem}"].append(site.name)
        elif reason := objection(site.policy or Policy(), asked):
            refusing[reason].append(site.name)
    return [
        f"Forbidden by {abridged_list(names, _MOST_NAMED)}: {reason}."
        for reason, names in refusing.items()
    ]
