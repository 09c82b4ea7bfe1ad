"""The site's side of each question. In a run, a site answers that question's queries only.

Each question's module has `RUNS`: the class that answers its queries, by algorithm, or under None
if the question has no choice of algorithm.
"""

from typing import Any

from site_agent.queries.base import SiteRun
from site_protocol.messages.base import Query
from site_protocol.registry import PROBLEMS, modules

RUNS: dict[tuple[str, str | None], type[SiteRun]] = {
    (problem, algorithm): run
    for problem, module in modules(__name__, PROBLEMS).items()
    for algorithm, run in module.RUNS.items()
}
"""The class that answers a run's queries, by problem and algorithm."""

QUERIES: dict[str, type[Query[Any]]] = {
    query.kind: query for typed in Query.__subclasses__() for query in typed.__subclasses__()
}
"""Every query that those classes use, by its kind: the last part of its route."""
