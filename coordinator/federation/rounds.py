"""The only door to the sites. It sends each round to all of them at once, and counts."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from associative_core.graph import Mask, Vertices
from coordinator.accounts import Phase, Progress
from coordinator.federation.ledger import Ledger, TrafficTally
from coordinator.federation.site import EncodedQuery, Site
from site_protocol.errors import BadInputError, FedmstError, SiteError
from site_protocol.messages.base import Close, Open, Query, R, Shown
from site_protocol.messages.site_info import SiteInfo
from site_protocol.wire.encoding import decode, encode

T = TypeVar("T")


class SiteCounts(NamedTuple):
    """What a site says of its run so far, with every reply."""

    steps: int
    shown: Shown
    shown_in_all: Shown | None


class Cancellation:
    """Lets any thread stop a run, in the middle of a round too."""

    def __init__(self) -> None:
        self.reason: FedmstError | None = None
        self._round: Future[Any] | None = None

    def cancel(self, reason: FedmstError) -> None:
        self.reason = self.reason or reason
        if self._round:
            self._round.cancel()

    def wait_for(self, round: Future[Any]) -> Any:
        """The round's result, unless the run is cancelled first, which raises the reason."""
        self._round = round
        if self.reason:
            round.cancel()
        try:
            return round.result()
        except CancelledError:
            raise self.reason or FedmstError("the coordinator stopped") from None


class Federation:
    """The sites in one run, in the order of their names.

    An algorithm calls it from the run's own thread, so that its computing holds up no other run.
    """

    def __init__(
        self,
        sites: Sequence[Site],
        run: str,
        loop: asyncio.AbstractEventLoop,
        cancellation: Cancellation,
    ) -> None:
        self.run, self.names = run, [site.name for site in sites]
        self.ledger = Ledger()
        self.latest_counts = dict.fromkeys(self.names, SiteCounts(0, Shown(), None))
        """The counts in each site's last reply."""
        self.disclosure_figures: dict[str, Sequence[int]] = {}
        """What the algorithm knows of each site, under the name of a field of `SiteDisclosure`."""
        self.warnings: list[str] = []
        self.left_out: dict[str, str] = {}
        """The sites that were dropped while the run opened, each with the reason."""
        self.is_partial = False
        """Whether any of the coordinator's sites takes no part: it was dropped, or not asked."""
        self.expected_rounds: int | None = None
        self.report: Callable[[Progress], None] = lambda progress: None
        """Is called at the start of each round."""
        self._sites, self._loop, self._cancellation = sites, loop, cancellation
        self._excused: tuple[type[FedmstError], ...] = ()
        self._failures: dict[int, FedmstError] = {}

    def __len__(self) -> int:
        return len(self._sites)

    def ask_all(self, query: Query[R], phase: Phase = "algorithm") -> list[R]:
        """One round, with the same query to every site."""
        return self.ask_each([query] * len(self), phase)

    def ask_each(self, queries: Sequence[Query[R]], phase: Phase = "algorithm") -> list[R]:
        """One round, with a query for each site. If a site fails, so does the round, at once."""
        return list(self.ask_some(dict(enumerate(queries)), phase).values())

    def ask_some(self, queries: Mapping[int, Query[R]], phase: Phase = "algorithm") -> dict[int, R]:
        """One round in which only these sites get a query."""
        self.check_not_cancelled()
        bodies = self._round(queries, phase, must_succeed=True)
        return {site: self._read(site, queries[site], body) for site, body in bodies.items()}

    def describe(self) -> list[SiteInfo]:
        """One round of setup, in which each site says what it understands and what it allows."""

        def ask(site: int, tally: TrafficTally) -> Awaitable[SiteInfo]:
            return self._sites[site].describe(tally)

        replies = self._counted_round(range(len(self)), ask, "site", "setup", must_succeed=True)
        return list(replies.values())

    @contextmanager
    def excusing(self, kinds: tuple[type[FedmstError], ...]) -> Iterator[dict[int, FedmstError]]:
        """In this block, a site that fails in these ways is noted, and is not among the replies."""
        self._excused, self._failures = kinds, {}
        try:
            yield self._failures
        finally:
            self._excused = ()

    def leave_out(self, failures: Mapping[int, FedmstError]) -> list[int]:
        """Go on without these sites, which renumbers the rest. Returns their former numbers."""
        staying = [site for site in range(len(self)) if site not in failures]
        for site, error in sorted(failures.items()):
            name = self.names[site]
            self.left_out[name] = error.message.removeprefix(f"site {name}: ")
            self.is_partial = True
        if not staying:
            reasons = [f"site {name}: {why}" for name, why in self.left_out.items()]
            raise type(failures[0])(f"no site is left to ask: {'; '.join(reasons[:5])}")
        self._sites = [self._sites[site] for site in staying]
        self.names = [site.name for site in self._sites]
        return staying

    def remember_vertices(self, lists: Sequence[pa.Array]) -> None:
        """Note each site's vertices, for a later run that has to do without it."""
        for site, names in zip(self._sites, lists, strict=True):
            site.last_vertices = names

    def has_spent_site(self) -> bool:
        """Whether any site had nothing left of its daily cap when its last run ended."""
        return any(site.left_today == 0 for site in self._sites)

    def check_not_cancelled(self) -> None:
        """Raise if the run has been cancelled. Long work between rounds calls this now and then."""
        if self._cancellation.reason:
            raise self._cancellation.reason

    def abort(self, only: Iterable[int] | None = None) -> None:
        """Free the sites' memory and have them drop their shares, as far as they can be reached."""
        closing = dict.fromkeys(range(len(self)) if only is None else only, Close())
        for site, body in self._round(closing, "commit", must_succeed=False).items():
            with suppress(FedmstError):
                self._read(site, Close(), body)

    def expect(self, site: int, sensible: object, what: str) -> None:
        """Fail the run, naming the site, if its reply is not sensible."""
        if not sensible:
            raise SiteError(f"its reply makes no sense: {what}").at(self.names[site])

    def expect_each(self, senders: Vertices, sensible: Mask, what: str) -> None:
        """Fail the run, naming the site that sent it, if any of some items is not sensible."""
        if not sensible.all():
            self.expect(int(senders[sensible.argmin()]), False, what)

    def _round(
        self, queries: Mapping[int, Query[Any]], phase: Phase, must_succeed: bool
    ) -> dict[int, bytes]:
        """The bodies of the replies. A query that goes to several sites is encoded only once."""
        distinct = {id(query): query for query in queries.values()}
        bodies = {key: encode(query) for key, query in distinct.items()}
        first = next(iter(distinct.values()))
        step, recurring = len(self.ledger.rounds), self._may_recur(first)

        def ask(site: int, tally: TrafficTally) -> Awaitable[bytes]:
            encoded = EncodedQuery(self.run, step, first.kind, bodies[id(queries[site])], recurring)
            return self._sites[site].ask(encoded, tally, must_succeed)

        return self._counted_round(list(queries), ask, first.kind, phase, must_succeed)

    def _counted_round(
        self,
        sites: Sequence[int],
        ask: Callable[[int, TrafficTally], Awaitable[T]],
        kind: str,
        phase: Phase,
        must_succeed: bool,
    ) -> dict[int, T]:
        """Ask these sites at once. Without `must_succeed`, a site that fails just has no reply."""
        rounds, start = len(self.ledger.rounds), self.ledger.now()
        self.report(Progress(stage=phase, rounds=rounds, expected_rounds=self.expected_rounds))
        tallies: dict[int, TrafficTally] = {site: Counter() for site in sites}

        async def ask_one(site: int) -> T | FedmstError:
            try:
                return await ask(site, tallies[site])
            except self._excused as error:
                self._failures[site] = error
                return error

        async def ask_all() -> list[T | BaseException]:
            asks = [asyncio.ensure_future(ask_one(site)) for site in sites]
            try:
                return await asyncio.gather(*asks, return_exceptions=not must_succeed)
            finally:
                for unfinished in asks:
                    unfinished.cancel()

        sending = asyncio.run_coroutine_threadsafe(ask_all(), self._loop)
        try:
            replies = self._cancellation.wait_for(sending) if must_succeed else sending.result()
        finally:
            counted = {self.names[site]: Counter(tally) for site, tally in tallies.items()}
            self.ledger.enter(phase, kind, start, counted)
        by_site = zip(sites, replies, strict=True)
        return {site: reply for site, reply in by_site if not isinstance(reply, BaseException)}

    def _may_recur(self, query: Query[Any]) -> bool:
        """Whether the next run may get the very same long replies, counts and all."""
        if isinstance(query, Open):
            return query.then is not None
        return query.recurs and not any(c.shown.vertex_names for c in self.latest_counts.values())

    def _read(self, site: int, query: Query[R], body: bytes) -> R:
        name = self.names[site]
        try:
            reply: R = decode(query.reply, body)
        except BadInputError as error:
            raise SiteError(f"its reply makes no sense: {error}").at(name) from None
        self.ledger.sites[name]["operations"] += reply.operations
        self.ledger.rounds[-1].tally["operations"] += reply.operations
        self.latest_counts[name] = SiteCounts(reply.steps, reply.shown, reply.shown_in_all)
        if query.ends_run or isinstance(query, Close):
            self._sites[site].left_today = reply.left_today
        return reply
