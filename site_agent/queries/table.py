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
class Handler:
    """How a run takes one kind of query. `close` may always follow, and needs no handler."""

    query: QueryClass
    answer: Callable[[Any, Any], Reply]
    """A method of the question's subclass of `SiteRun`."""
    then: Sequence[QueryClass] = ()
    """The queries that may come next."""
    at_most: int | None = 1
    """How often the query may come in one run. None is no limit but the caps."""


class QueryTable:
    """How a site answers one question, or one algorithm. A table with a flaw fails at import."""

    def __init__(
        self,
        run: type[SiteRun],
        *handlers: Handler,
        first: Sequence[QueryClass],
        opening: type[Open] = Open,
    ) -> None:
        self.run, self.first, self.opening = run, first, opening
        self.handlers = {handler.query: handler for handler in handlers}
        reachable = {*first, *(query for handler in handlers for query in handler.then)}
        if len(self.handlers) < len(handlers):
            raise TypeError(f"the table of {run.__name__} has two handlers for one query")
        if unmatched := reachable ^ self.handlers.keys():
            kind = unmatched.pop().kind
            raise TypeError(f"the table of {run.__name__} must both answer and reach {kind}")
        for handler in handlers:
            if handler.query.ends_run and handler.then:
                raise TypeError(f"{handler.query.kind} ends a run, so nothing can follow it")


class TablePosition:
    """How far one run has come in its table."""

    def __init__(self, table: QueryTable) -> None:
        self._table, self._last, self._following = table, "open", table.first
        self._times: Counter[QueryClass] = Counter()

    def allowed(self) -> list[Handler]:
        """The handlers of the queries that may come next."""
        following = (self._table.handlers[query] for query in self._following)
        return [handler for handler in following if self._is_left(handler)]

    def handler_for(self, query: QueryClass) -> Handler:
        """The handler that answers this query, if it may come next."""
        handler = self._table.handlers.get(query)
        if handler and query in self._following and self._is_left(handler):
            return handler
        fault = f"cannot follow {self._last}" if handler else "is no query of this run"
        if handler and query in self._following:
            fault = f"may come only {handler.at_most} times in a run"
        allowed = ", ".join([*(handler.query.kind for handler in self.allowed()), Close.kind])
        raise MalformedQueryError(f"{query.kind} {fault}; these may come next: {allowed}")

    def advance(self, handler: Handler) -> None:
        """Note that this handler has answered its query."""
        self._last, self._following = handler.query.kind, handler.then
        self._times[handler.query] += 1

    def _is_left(self, handler: Handler) -> bool:
        return handler.at_most is None or self._times[handler.query] < handler.at_most


def queries_by_kind(tables: Iterable[QueryTable]) -> dict[str, QueryClass]:
    """Every query in these tables. Raises TypeError if two messages have one name."""
    tables = list(tables)
    queries: list[QueryClass] = [Open, Close, *(query for t in tables for query in t.handlers)]
    messages: list[Any] = [*queries, *(table.opening for table in tables)]
    by_name: dict[str, type] = {}
    for message in *messages, *(query.reply for query in messages):
        if (other := by_name.setdefault(message.__name__.lower(), message)) is not message:
            raise TypeError(
                f"{message.__module__} and {other.__module__} both have a message named "
                f"{message.__name__}; rename one"
            )
    return {query.kind: query for query in queries}
