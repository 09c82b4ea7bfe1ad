"""Serving without a port: the site fetches the coordinator's requests, and answers them.

The site keeps one request open to the coordinator (a long poll), whose response is the next query.
That query goes to the same routes that a listening site serves, and the reply is posted back.
"""

import asyncio
import logging
import random
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from urllib.parse import quote

import httpx
from fastapi import FastAPI
from pydantic import ValidationError

from site_agent.settings import SiteSettings
from site_protocol.errors import (
    BusyError,
    FedmstError,
    SiteError,
    UnreachableError,
    failure_in,
    problem_document,
)
from site_protocol.service.address import address
from site_protocol.service.bodies import read_capped
from site_protocol.service.client import cause_of, proxy_refusal, transport_to
from site_protocol.service.reloading import ApplySettings
from site_protocol.service.tls.failures import explain_to_client
from site_protocol.wire.dial import ENVELOPE_HEADER, POLL_SECONDS, Job, Outcome

FIRST_PAUSE, LONGEST_PAUSE = 0.05, 2.0
"""Seconds between two attempts to dial in, which double with each failure."""
FAREWELL_SECONDS = 1.0

log = logging.getLogger("fedmst")


class _Connections:
    """Connections to the coordinator with one token and one set of certificates."""

    def __init__(self, settings: SiteSettings) -> None:
        tls = {"ca": settings.dial_ca, "cert": settings.dial_cert, "key": settings.dial_key}
        coordinator = address(settings.dial or "", token=settings.token, **tls)
        self.url, self.token = coordinator.url, coordinator.headers
        self.http = httpx.AsyncClient(
            transport=transport_to(coordinator, httpx.AsyncHTTPTransport, proxy_loopback=True),
            headers=self.token | {"accept-encoding": "identity"},
            timeout=httpx.Timeout(POLL_SECONDS + 10, connect=5),
        )
        self.users = 0


class Dialler:
    """Connects a site's application to the coordinator that its settings name."""

    def __init__(self, app: FastAPI, name: str, settings: SiteSettings) -> None:
        self._settings, self._connections = settings, _Connections(settings)
        self._url = f"{self._connections.url}/v1/dial/{quote(name, safe='')}"
        self._site = httpx.AsyncClient(
            transport=httpx.ASGITransport(app, client=(self._connections.url, 0)),
            base_url="http://site",
        )
        self._dialled_in = asyncio.Event()

    def prepare(self, settings: SiteSettings) -> ApplySettings:
        """Get ready to dial with a new token or new certificates, from the next request on."""
        return partial(setattr, self, "_connections", _Connections(settings))

    async def serve(self) -> None:
        """Poll until cancelled. Each failure is logged at once, and none ends this.

        Even a refusal is tried again, since the coordinator's operator may be about to mend it.
        """
        last_failure, pause = "", FIRST_PAUSE
        async with asyncio.TaskGroup() as jobs:
            jobs.create_task(self._show_presence())
            while True:
                try:
                    job = await self._poll(greeting=not self._dialled_in.is_set())
                except (httpx.HTTPError, FedmstError, ValidationError, OSError) as error:
                    self._dialled_in.clear()
                    if (failure := _explained(error)) != last_failure:
                        log.warning("cannot dial in; trying again", extra={"error": failure})
                    last_failure, pause = failure, min(2 * pause, LONGEST_PAUSE)
                    await asyncio.sleep(pause * random.uniform(0.5, 1))
                    continue
                if not self._dialled_in.is_set():
                    log.info("dialled in", extra={"url": self._url})
                self._dialled_in.set()
                last_failure, pause = "", FIRST_PAUSE
                if job:
                    jobs.create_task(self._answer(*job))

    async def leave(self) -> None:
        """Tell the coordinator that the site is stopping, so that no run waits for it."""
        if self._dialled_in.is_set():
            with suppress(httpx.HTTPError, OSError):
                async with asyncio.timeout(FAREWELL_SECONDS), self._connected() as http:
                    await http.post(self._url, params={"wait": 0, "leaving": True})

    async def _show_presence(self) -> None:
        """While dialled in, keep a request open by which the coordinator sees if we are killed."""
        while await self._dialled_in.wait():
            with suppress(httpx.HTTPError, OSError):
                async with (
                    self._connected() as http,
                    http.stream("GET", self._url, params={"wait": POLL_SECONDS}) as reply,
                ):
                    refused = not reply.is_success  # Release 0.2.0 has no such route.
                await asyncio.sleep(POLL_SECONDS if refused else 0)
            await asyncio.sleep(FIRST_PAUSE)

    async def _poll(self, greeting: bool) -> tuple[Job, bytes] | None:
        """The next request, if one comes in time. A greeting does not wait for one."""
        wait, limit = {"wait": 0 if greeting else POLL_SECONDS}, self._settings.max_request_bytes
        async with self._connected() as http, http.stream("POST", self._url, params=wait) as reply:
            body = await read_capped(reply.aiter_raw(), limit, "max_request_bytes")
        if reply.status_code == 204:
            return None
        if reply.status_code != 200:
            raise failure_in(body) or UnreachableError(f"HTTP status {reply.status_code}")
        return Job.model_validate_json(reply.headers.get(ENVELOPE_HEADER, "")), body

    async def _answer(self, job: Job, body: bytes) -> None:
        try:
            headers = job.headers | self._connections.token
            reply = await self._site.request(job.method, job.path, content=body, headers=headers)
            try:
                cause = _failure_of_lost_reply(reply, await self._hand_in(job, reply))
            except httpx.TransportError as error:
                cause = BusyError(
                    f"its reply of {len(reply.content):,} bytes was cut off on the way "
                    f"({_explained(error)}); a proxy may limit its size"
                )
            if cause:
                log.warning("a reply was not delivered", extra={"error": cause.message})
                document = problem_document(cause)
                await self._hand_in(job, httpx.Response(cause.http_status, content=document))
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
            # The coordinator will ask again.
            log.warning("a reply was not delivered", extra={"error": _explained(error)})

    async def _hand_in(self, job: Job, reply: httpx.Response) -> httpx.Response:
        outcome = Outcome(status=reply.status_code, headers=dict(reply.headers))
        async with self._connected() as http:
            return await http.post(
                f"{self._url}/{quote(job.id, safe='')}",
                content=reply.content,
                headers={ENVELOPE_HEADER: outcome.model_dump_json()},
            )

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[httpx.AsyncClient]:
        """The current connections. If a reload replaces them, their last user closes them."""
        connections = self._connections
        connections.users += 1
        try:
            yield connections.http
        finally:
            connections.users -= 1
            if connections is not self._connections and not connections.users:
                await connections.http.aclose()


def _failure_of_lost_reply(reply: httpx.Response, receipt: httpx.Response) -> FedmstError | None:
    """The failure to send in place of a reply that did not arrive, so that no run waits for it."""
    if receipt.is_success:
        return None
    status, size = receipt.status_code, len(reply.content)
    if status == 413 and failure_in(receipt.content):
        return SiteError(f"its reply of {size:,} bytes is over the coordinator's max_reply_bytes")
    if status == 413:
        return SiteError(proxy_refusal("its reply", size, receipt))
    may_pass = status >= 500 or status in (408, 429)  # The coordinator asks a busy site again.
    kind = BusyError if may_pass else SiteError
    return kind(f"its reply was turned away with HTTP status {status}")


def _explained(error: Exception) -> str:
    return explain_to_client(error, "dial_ca", "dial_cert") or cause_of(error)
