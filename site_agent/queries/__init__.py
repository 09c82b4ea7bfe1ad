"""The site's side of each question. In a run, a site answers that question's queries only.

Each question's module has `RUNS`: its table of queries, by algorithm, or under None if the question
has no choice of algorithm.
"""

from site_agent.queries.table import QueryClass, QueryTable, queries_by_kind
from site_protocol.messages.base import Open
from site_protocol.registry import SITE_PROBLEMS, modules
from site_protocol.wire.encoding import decode

RUNS: dict[tuple[str, str | None], QueryTable] = {
    (problem, algorithm): table
    for problem, module in modules(__name__, SITE_PROBLEMS).items()
    for algorithm, table in module.RUNS.items()
}
"""The table of a run's queries, by problem and algorithm."""

QUERIES = queries_by_kind(RUNS.values())
"""Every query in those tables, by its kind: the last part of its route."""


def query_class(kind: str, body: bytes) -> QueryClass:
    """The class of a query as it arrived. That of `open` depends on the question that it names."""
    if kind != Open.kind:
        return QUERIES[kind]
    asked = decode(Open, body)
    table = RUNS.get((asked.problem, asked.algorithm))
    return table.opening if table else Open
