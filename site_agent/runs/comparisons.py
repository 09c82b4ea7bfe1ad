"""The comparisons that are under way at a site, each of which outlasts its runs for a while."""

import asyncio
from collections import Counter

from site_agent.disclosure.exit import Comparison

SECONDS_BETWEEN_PARTS = 120
"""How long a comparison's snapshot and counts wait for its next run."""


class Comparisons:
    """The comparisons under way at a site, by their ids. Call it on the event loop."""

    def __init__(self) -> None:
        self._by_id: dict[str, Comparison] = {}
        self._open_runs: Counter[str] = Counter()
        self._expiries: dict[str, asyncio.TimerHandle] = {}

    def join(self, name: str) -> Comparison:
        """The comparison with this id, for a run that opens."""
        if expiry := self._expiries.pop(name, None):
            expiry.cancel()
        self._open_runs[name] += 1
        return self._by_id.setdefault(name, Comparison())

    def leave(self, name: str) -> None:
        """Note that one of a comparison's runs has ended."""
        self._open_runs[name] -= 1
        if not self._open_runs[name]:
            later = asyncio.get_running_loop().call_later
            self._expiries[name] = later(SECONDS_BETWEEN_PARTS, self._forget, name)

    def _forget(self, name: str) -> None:
        del self._by_id[name], self._open_runs[name], self._expiries[name]
