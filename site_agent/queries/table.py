"""A question's table of queries: who answers each, what may come next, and how often.

A site answers no query that the table of its run does not allow at that point. That is how an
owner's policy holds whatever a coordinator sends after it has named a harmless question.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from site_agent.queries.base import MalformedQueryError, SiteRun
from site_protocol.messages.base import Close, Open, Query, Reply

QueryClass = type[Query[Any]]


@dataclass(frozen=True)
class Step:
    """One kind of query in a question. `close` may always follow, and needs no step."""

    query: QueryClass
    answer: Callable[[Any, Any], Reply]
    """A method of the question's subclass of `SiteRun`."""
    then: Sequence[QueryClass] = ()
    at_most: int | None = 1
    """How often the query may come in one run. None is no limit but the caps."""


class QueryTable:
    """How a site answers one question, or one algorithm. A table with a flaw fails at import."""

    def __init__(
        self,
        run: type[SiteRun],
        *steps: Step,
        first: Sequence[QueryClass],
        opening: type[Open] = Open,
    ) -> None:
        self.run, self.first, self.opening = run, first, opening
        self.steps = {step.query: step for step in steps}
        reachable = {*first, *(query for step in steps for query in step.then)}
        if len(self.steps) < len(steps):
            raise TypeError(f"the table of {run.__name__} has two steps for one query")
        for query in reachable ^ self.steps.keys():
            raise TypeError(f"the table of {run.__name__} must both answer and reach {query.kind}")
        for step in (step for step in steps if step.query.ends_run and step.then):
            raise TypeError(f"{step.query.kind} ends a run, so nothing can follow it")


class TablePosition:
    """How far one run has come in its table."""

    def __init__(self, table: QueryTable) -> None:
        self._table, self._last, self._following = table, "open", table.first
        self._times: Counter[QueryClass] = Counter()

    def allowed(self) -> list[Step]:
        """The steps that may come next."""
        return [step for step in map(self._table.steps.get, self._following) if self._is_left(step)]  # type: ignore[misc]

    def step_for(self, query: QueryClass) -> Step:
        """The step that answers this query, if it may come next."""
        step = self._table.steps.get(query)
        if step and query in self._following and self._is_left(step):
            return step
        fault = f"cannot follow {self._last}" if step else "is no query of this run"
        if step and query in self._following:
            fault = f"may come only {step.at_most} times in a run"
        allowed = ", ".join([*(step.query.kind for step in self.allowed()), Close.kind])
        raise MalformedQueryError(f"{query.kind} {fault}; these may come next: {allowed}")

    def advance(self, step: Step) -> None:
        """This step has been answered."""
        self._last, self._following = step.query.kind, step.then
        self._times[step.query] += 1

    def _is_left(self, step: Step | None) -> bool:
        return step is not None and (step.at_most is None or self._times[step.query] < step.at_most)


def queries_by_kind(tables: Iterable[QueryTable]) -> dict[str, QueryClass]:
    """Every query in these tables. Raises TypeError if two messages have one name."""
    tables = list(tables)
    queries: list[QueryClass] = [Open, Close, *(query for t in tables for query in t.steps)]
    messages: list[Any] = [*queries, *(table.opening for table in tables)]
    by_name: dict[str, type] = {}
    for message in *messages, *(query.reply for query in messages):
        if (other := by_name.setdefault(message.__name__.lower(), message)) is not message:
            raise TypeError(
                f"{message.__module__} and {other.__module__} both have a message named "
                f"{message.__name__}; rename one"
            )
    return {query.kind: query for query in queries}
