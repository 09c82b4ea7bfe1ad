"""One site as the coordinator sees it, whatever carries the messages."""

import math
import time
from abc import ABC, abstractmethod
from typing import NamedTuple

import pyarrow as pa

from coordinator.accounts import SiteStatus
from coordinator.federation.ledger import TrafficTally
from site_protocol.errors import BadInputError, FedmstError, SiteError
from site_protocol.messages.releases import ALGORITHMS_OF_0_1, PROBLEMS_OF_0_1, explain_if_too_old
from site_protocol.messages.site_info import SiteInfo
from site_protocol.storage.body import Body
from site_protocol.storage.delta import rebuild


class EncodedQuery(NamedTuple):
    """One query of a run, encoded."""

    run: str
    step: int
    kind: str
    body: bytes
    recurring: bool = False
    """Whether the reply is worth keeping, because the next run may well get the same."""


class ReceivedReply(NamedTuple):
    """One reply of a site, as it arrived."""

    body: bytes
    tag: str | None = None
    """The site's name for a long body."""
    same: bool = False
    """Whether the site left the body out, because it is the one whose tag we gave."""
    is_delta: bool = False
    """Whether the body is only the reply's difference from the one whose tag we gave."""


class Site(ABC):
    """One site of a federation. A subclass only carries the messages."""

    max_reply_bytes: float = math.inf

    def __init__(self, name: str, url: str | None = None) -> None:
        self.name, self.url = name, url
        self.left_today: int | None = None
        """How much of its daily cap was left when its last run ended, if it said."""
        self.last_vertices: pa.Array | None = None
        """The vertices that it last listed, which a run without it may lack."""
        self._kept: ReceivedReply | None = None
        """Its last long reply to a recurring query, which need not travel again."""

    async def ask(
        self, query: EncodedQuery, tally: TrafficTally, must_succeed: bool = True
    ) -> bytes:
        """The reply's body. Every request that this takes is counted in `tally`.

        Without `must_succeed`, a site that does not answer at once is given up on.
        """
        started, kept = time.perf_counter(), self._kept if query.recurring else None
        try:
            reply = await self._deliver(query, kept and kept.tag, tally, must_succeed)
            if reply.is_delta:
                reply = self._rebuilt(reply, kept)
        except FedmstError as error:
            raise _as_failure_of_site(error).at(self.name) from None
        finally:
            tally["seconds"] += time.perf_counter() - started  # type: ignore[assignment]
        if kept and reply.same:
            return kept.body
        if reply.tag and query.recurring:
            self._kept = reply
        return reply.body

    async def describe(self, tally: TrafficTally) -> SiteInfo:
        """What the site says of itself, asked and counted as a query of a run is."""
        try:
            return await self._describe(tally)
        except FedmstError as error:
            raise _as_failure_of_site(error).at(self.name) from None

    async def status(self) -> SiteStatus:
        """Whether the site answers, and what it says of itself."""
        status = SiteStatus(name=self.name, url=self.url, reachable=False)
        started = time.perf_counter()
        try:
            info = await self._describe(None)
        except FedmstError as error:
            return status.model_copy(update={"error": error.message})
        info.problems = info.problems or list(PROBLEMS_OF_0_1)
        info.algorithms = info.algorithms or list(ALGORITHMS_OF_0_1)
        seen = {"name": self.name, "reachable": True, "seconds": time.perf_counter() - started}
        return status.model_copy(update=dict(info) | seen)

    def _rebuilt(self, delta: ReceivedReply, kept: ReceivedReply | None) -> ReceivedReply:
        """The whole reply. Its tag is its digest, which shows that it has been rebuilt right."""
        try:
            whole = Body(rebuild(kept.body if kept else b"", delta.body, self.max_reply_bytes))
        except ValueError as error:
            raise SiteError(f"its reply is a delta that cannot be used: {error}") from None
        if whole.tag is None or whole.tag != delta.tag:
            raise SiteError("its reply is a delta that does not fit its last reply")
        return ReceivedReply(whole.data, delta.tag)

    @abstractmethod
    async def _deliver(
        self, query: EncodedQuery, tag: str | None, tally: TrafficTally, must_succeed: bool
    ) -> ReceivedReply:
        """Send a query until it is answered. `tag` names a reply that need not travel again."""

    @abstractmethod
    async def _describe(self, tally: TrafficTally | None) -> SiteInfo:
        """Ask the site about itself. With no tally it is a health check, which is not repeated."""


def _as_failure_of_site(error: FedmstError) -> FedmstError:
    """A failure as the user should get it. Whichever site it blames, this one failed."""
    if unable := explain_if_too_old(error):
        return unable
    if isinstance(error, BadInputError) and type(error) is not BadInputError:
        return SiteError(error.message)  # "Not found" and "too large" are not the user's doing.
    return type(error)(error.message)
