"""The one way out of a site. What a run shows is counted here, held to the policy, and logged."""

from collections.abc import Callable

import numpy as np

from associative_core.graph import Rows
from site_agent.disclosure.policy import check_caps
from site_agent.store import Body, Call, Entry, Share, Store
from site_protocol.errors import FedmstError, SiteError
from site_protocol.messages.base import Policy, Reply, Shown
from site_protocol.service.guards import problem_document
from site_protocol.wire.encoding import encode

_WAYS = {"candidates": 1, "collected": 2, "confirmed": 4, "other_weights": 8}


class Exit:
    def __init__(self, store: Store, policy: Policy) -> None:
        self.store, self._policy = store, policy
        self.sealed = False
        """Set when the run is closed, so that work still under way lets nothing out."""
        self._released = Shown()
        self._counts = self._released.model_dump()
        self._ways = np.zeros(0, np.uint8)

    def watch(self, row_count: int) -> None:
        """Get ready to tell the rows of a snapshot apart."""
        self._ways = np.zeros(row_count, np.uint8)

    def show(self, rows: Rows, way: str) -> None:
        """Count distinct rows that the next reply shows. `way` is a field of `Shown`."""
        before = self._ways[rows]
        self._ways[rows] = before | _WAYS[way]
        self.add("edges", len(rows) - np.count_nonzero(before))
        self.add(way, len(rows) - np.count_nonzero(before & _WAYS[way]))

    def add(self, what: str, count: int | np.intp) -> None:
        self._counts[what] += int(count)

    def release(self, call: Call, reply: Reply, share: Share | None) -> Body:
        """The bytes to send. They are in the audit log first, and past a cap there are none."""

        def check(shown_today: Callable[[], int]) -> None:
            self.check_open()
            check_caps(self._policy, more, self._released.edges, shown_today)

        reply.shown = Shown(**self._counts)
        more = reply.shown.edges - self._released.edges
        body = Body.of(encode(reply))
        self.store.record(Entry(call, body, reply.shown, more), share, check)
        self._released = reply.shown
        return body

    def refuse(self, call: Call, error: FedmstError) -> None:
        """Log why a query got no reply."""
        entry = Entry(call, Body.of(problem_document(error)), self._released, failed=True)
        self.store.record(entry, check=lambda _: self.check_open())

    def check_open(self) -> None:
        if self.sealed:
            raise SiteError("the run was closed")
