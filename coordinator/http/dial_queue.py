"""The transport to a site that dials in. To the rest of the coordinator it is like any other.

A site always has one poll open, and sends the next as soon as that is answered. So its polls tell
more than what it fetches. If they stop, the site is down, and requests fail at once, as they do
at a closed port. If two are open at once, the site has been started twice.

Each token has a queue of its own. A run keeps the queue that it began with, so the holder of a
revoked token never gets a query of a later run.
"""

import asyncio
import math
import secrets
import time
from contextlib import suppress

import httpx

from coordinator.federation.site_client import SLOWEST_LINK
from coordinator.settings import CoordinatorSettings
from site_protocol.errors import SiteError, UnreachableError
from site_protocol.wire.dial import Job

PAUSE_SECONDS = 2.5
"""The time within which a running site polls, even if it is pausing between two tries."""
RECONNECT_SECONDS = 0.5
"""The time within which a site whose poll was cut off sends the next."""
_CHECK_SECONDS = 0.1


class DialQueue(httpx.AsyncBaseTransport):
    """The requests for one site that dials in.

    Each waits here until the site's poll takes it, and then until the site answers.
    """

    def __init__(self, name: str, settings: CoordinatorSettings) -> None:
        self._name, self._settings = name, settings
        self._waiting: dict[str, tuple[Job, bytes]] = {}
        """The requests that no poll has taken yet, oldest first."""
        self._replies: dict[str, asyncio.Future[httpx.Response]] = {}
        self._open_poll: asyncio.Future[None] | None = None
        """Setting its result wakes the poll that is waiting."""
        self._polled = asyncio.Event()
        self._connected = False
        """Whether the site's last poll is open, or was answered."""
        self._down_at = 0.0
        """The time from which the site counts as down, unless it polls before."""
        self._successor: DialQueue | None = None
        self._revoked = False
        self._closed = asyncio.Event()
        self.expect_site()

    def expect_site(self, seconds: float = PAUSE_SECONDS) -> None:
        """Give the site so long to poll, before it counts as down."""
        self._down_at = time.monotonic() + seconds

    def set_current(self, current: "DialQueue | None") -> None:
        """Say which queue is that of the site's present token, if the site is still listed."""
        self._revoked = current is not self
        self._successor = current if self._revoked else None
        if self._revoked:
            self._wake_poll()  # so that its token is checked again

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        """The site's response. A run from before a new token follows the site to its new queue."""
        headers = {
            k: v for k, v in request.headers.items() if k.startswith(("fedmst", "content-t"))
        }
        job = Job(
            id=secrets.token_hex(8), method=request.method, path=request.url.path, headers=headers
        )
        reply: asyncio.Future[httpx.Response] = asyncio.Future()
        self._replies[job.id] = reply
        self._waiting[job.id] = job, request.content
        self._wake_poll()
        try:
            while time.monotonic() < self._down_at:
                await asyncio.wait([reply], timeout=_CHECK_SECONDS)
                if reply.done():
                    return reply.result()
        finally:
            del self._replies[job.id]
            self._waiting.pop(job.id, None)
        if self._successor:
            return await self._successor.handle_async_request(request)
        raise httpx.ConnectError("it has not dialled in")

    async def next_job(
        self, wait: float, hung_up: "asyncio.Future[object]"
    ) -> tuple[Job, bytes] | None:
        """Serve one poll: the next request and its body, if one comes within `wait` seconds.

        A poll that does not wait is a greeting, which a site sends at its start and after a fault.
        """
        if self._open_poll or (not wait and self._connected and time.monotonic() < self._down_at):
            await self._refuse_second_process()
        if self._closed.is_set():
            raise UnreachableError("the coordinator is stopping")
        if wait:
            self._polled.set()
        self._connected = True
        if wait and not self._waiting:
            # A poll with a replaced token ends soon, so that the site can present its new one.
            await self._await_request(min(wait, 1) if self._revoked else wait, hung_up)
        if self._open_poll or not self._connected:  # A later poll has come, or the site has left.
            return None
        if hung_up.done():
            self.leave(RECONNECT_SECONDS)
            return None
        self.expect_site()
        if not self._waiting:
            return None
        job, body = self._waiting.pop(next(iter(self._waiting)))
        if not self._revoked:  # A site that falls silent now may only hang, and gets longer.
            self.expect_site(2 * self._settings.site_timeout + len(body) / SLOWEST_LINK)
        return job, body

    async def watch(self, wait: float, hung_up: "asyncio.Future[object]") -> None:
        """Hold a request open for `wait` seconds. If the site hangs up on it, it may have died."""
        closed: asyncio.Future[object] = asyncio.ensure_future(self._closed.wait())
        try:
            await asyncio.wait([hung_up, closed], timeout=wait, return_when="FIRST_COMPLETED")
        finally:
            closed.cancel()
        if hung_up.done():
            self.leave(RECONNECT_SECONDS)

    def close(self) -> None:
        """End the site's open requests, and refuse further polls: the coordinator is stopping."""
        self._closed.set()
        self.leave()

    def leave(self, seconds: float = 0) -> None:
        """Note that the site has gone, unless it is back within so many seconds."""
        self._wake_poll()
        self._connected = False
        self.expect_site(seconds)

    def deliver(self, job: str, response: httpx.Response) -> None:
        """Hand a site's reply to its request. A reply that nobody waits for any more is dropped."""
        with suppress(KeyError, asyncio.InvalidStateError):
            self._replies[job].set_result(response)

    async def _await_request(self, seconds: float, hung_up: "asyncio.Future[object]") -> None:
        self._wake_poll()
        self._open_poll = woken = asyncio.get_running_loop().create_future()
        self._down_at = math.inf
        try:
            await asyncio.wait([woken, hung_up], timeout=seconds, return_when="FIRST_COMPLETED")
        finally:
            if self._open_poll is woken:
                self._wake_poll()

    def _wake_poll(self) -> None:
        if self._open_poll:
            self._open_poll.set_result(None)
            self._open_poll = None
            self.expect_site()

    async def _refuse_second_process(self) -> None:
        """Refuse a poll that comes beside an open one, if the site is running twice.

        The open poll is answered while the new one is held. Any further poll that then comes must
        be from a second process.
        """
        self._wake_poll()
        self._polled.clear()
        self.expect_site(2 * PAUSE_SECONDS)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._polled.wait(), PAUSE_SECONDS - RECONNECT_SECONDS)
            raise SiteError(
                f"site {self._name} was started twice: another process has already dialled in "
                "under that name, and goes on answering; stop one of the two"
            )
