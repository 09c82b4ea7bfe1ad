"""A site that is reached over HTTP: deadlines, retries, and failures in plain words.

Repeating a request is always safe, because a site answers each step of a run once and gives every
repeat the same reply. So any fault that might pass is tried again, and any other ends the run.
"""

import asyncio
import logging
import random
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import aclosing
from functools import lru_cache
from urllib.parse import quote

import httpx

from coordinator.federation.ledger import TrafficTally
from coordinator.federation.site import EncodedQuery, ReceivedReply, Site
from coordinator.settings import CoordinatorSettings
from site_protocol.errors import (
    BusyError,
    SiteError,
    TooLargeError,
    UnauthorizedError,
    failure_in,
)
from site_protocol.messages.base import (
    ASKER_HEADER,
    DELTA_HEADER,
    PATIENCE_HEADER,
    STEP_HEADER,
    TAG_HEADER,
    VERSION,
    VERSION_HEADER,
)
from site_protocol.messages.site_info import SiteInfo
from site_protocol.service.address import Address
from site_protocol.service.bodies import check_size, read_capped
from site_protocol.service.client import cause_of, proxy_refusal
from site_protocol.service.tls.failures import explain_to_client
from site_protocol.wire.encoding import decode, media_type

FIRST_PAUSE, LONGEST_PAUSE = 0.15, 5.0
SLOWEST_LINK = 50_000
"""Bytes a second. A request's deadline grows by the time that its bodies take at this speed."""
QUICK_REQUEST_SECONDS = 3.0
"""Seconds for a request that is not worth waiting for: a health check, or a last Close."""

_CA_SETTING = "the coordinator's `ca` for this site (or site_ca)"
_CERT_SETTING = "the coordinator's `cert` for this site (or site_cert)"

log = logging.getLogger("fedmst")
_parse_url = lru_cache(1024)(httpx.URL)


class _TransientError(SiteError):
    """A fault that may be gone when the request is repeated."""


class RemoteSite(Site):
    """A site behind an httpx transport: the network, or the queue of a site that dials in."""

    def __init__(
        self,
        name: str,
        transport: httpx.AsyncBaseTransport,
        settings: CoordinatorSettings,
        address: Address | None = None,
    ) -> None:
        """A site with no address is reached by its transport alone."""
        super().__init__(name, address.url if address else None)
        self.transport, self._settings, self._timeout = transport, settings, settings.site_timeout
        self.max_reply_bytes = settings.max_reply_bytes
        self._headers = {
            **(address.headers if address else {}),
            VERSION_HEADER: VERSION,
            PATIENCE_HEADER: f"{self._timeout * 2 / 3:g}",
            ASKER_HEADER: quote(settings.name, safe=" @:")[:200],
        }

    async def _deliver(
        self, query: EncodedQuery, tag: str | None, tally: TrafficTally, must_succeed: bool
    ) -> ReceivedReply:
        headers = {STEP_HEADER: str(query.step), "content-type": media_type(query.body)}
        headers |= {TAG_HEADER: tag, DELTA_HEADER: "true"} if tag else {}
        path = f"/v1/runs/{query.run}/{query.kind}"
        request = self._request("POST", path, headers, query.body)
        attempts = 1 + self._settings.site_retries * must_succeed
        try:
            async with asyncio.timeout(
                self._settings.site_work_timeout if must_succeed else QUICK_REQUEST_SECONDS
            ):
                while True:
                    tally["messages"] += 1
                    if reply := await self._retry_request(request, attempts, query.run, tally):
                        return reply
                    tally["waits"] += 1
                    await asyncio.sleep(min(self._timeout / 100, 0.1))  # in case it did not wait
        except TimeoutError:
            limit = f"site_work_timeout = {self._settings.site_work_timeout:g} s"
            raise SiteError(f"it was still working after {limit}") from None

    async def _describe(self, tally: TrafficTally | None) -> SiteInfo:
        request = self._request("GET", "/v1/site")
        if tally is not None:
            tally["messages"] += 1
            reply = await self._retry_request(request, 1 + self._settings.site_retries, "", tally)
        else:
            try:
                async with asyncio.timeout(QUICK_REQUEST_SECONDS):
                    reply = await self._exchange(request, Counter())
            except TimeoutError:
                raise SiteError(f"no reply in {QUICK_REQUEST_SECONDS:g} s") from None
        return decode(SiteInfo, reply.body if reply else b"")

    async def _retry_request(
        self, request: httpx.Request, attempts: int, run: str, tally: TrafficTally
    ) -> ReceivedReply | None:
        """Repeat a request with growing pauses, until the attempts or the time are spent."""
        give_up, tried = time.monotonic() + 2 * self._timeout, 0
        while True:
            try:
                return await self._exchange(request, tally)
            except _TransientError as fault:
                if (tried := tried + 1) == attempts or time.monotonic() > give_up:
                    raise SiteError(f"{fault} (tried {tried} times)") from None
                about = {"run": run, "site": self.name, "error": fault.message}
                log.info("repeating a request", extra=about)
            pause = min(FIRST_PAUSE * 2 ** min(tried - 1, 10), LONGEST_PAUSE)
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            tally["retries"] += 1

    def _request(
        self, method: str, path: str, headers: dict[str, str] | None = None, body: bytes = b""
    ) -> httpx.Request:
        url = _parse_url((self.url or "http://site") + path)
        return httpx.Request(method, url, headers=self._headers | (headers or {}), content=body)

    async def _exchange(self, request: httpx.Request, tally: TrafficTally) -> ReceivedReply | None:
        """One request. None means that the site is still working."""
        sent = len(request.content)
        where = f" at {self.url}" if self.url else ""
        try:
            async with asyncio.timeout(self._timeout + sent / SLOWEST_LINK) as deadline:
                response = await self.transport.handle_async_request(request)
                async with aclosing(response):
                    body = await self._read(response, deadline)
        except TimeoutError:
            raise _TransientError(
                f"no reply{where} in site_timeout = {self._timeout:g} s"
            ) from None
        except (httpx.TransportError, OSError) as error:
            refusal = explain_to_client(error, _CA_SETTING, _CERT_SETTING)
            kind = SiteError if refusal else _TransientError
            raise kind(f"cannot reach it{where}: {refusal or cause_of(error)}") from None
        tally["bytes"] += sent + len(body)
        if response.status_code == 413 and not failure_in(body):
            raise SiteError(proxy_refusal("a query", sent, response))
        return _interpret(response, body)

    async def _read(self, response: httpx.Response, deadline: asyncio.Timeout) -> bytes:
        async def chunks() -> AsyncIterator[bytes]:
            clock = asyncio.get_running_loop().time
            async for chunk in response.stream:  # type: ignore[union-attr]
                extended = (deadline.when() or 0) + len(chunk) / SLOWEST_LINK
                deadline.reschedule(min(extended, clock() + self._timeout))
                yield chunk

        limit, length = self._settings.max_reply_bytes, response.headers.get("content-length", "")
        try:
            check_size(int(length) if length.isdecimal() else 0, limit, "max_reply_bytes")
            return await read_capped(chunks(), limit, "max_reply_bytes")
        except TooLargeError:
            raise SiteError(f"its reply is larger than max_reply_bytes = {limit}") from None


def _interpret(response: httpx.Response, body: bytes) -> ReceivedReply | None:
    """The reply in a response, or None if the site is still working. Raises any failure in it."""
    status, version = response.status_code, response.headers.get(VERSION_HEADER)
    if status in (200, 202, 204):
        if version != VERSION:
            spoken = f"protocol {version[:20]}" if version else "no fedmst protocol"
            raise SiteError(f"it speaks {spoken}, and the coordinator protocol {VERSION}")
        tag = response.headers.get(TAG_HEADER, "")
        is_valid_tag = tag.isascii() and tag.isalnum() and len(tag) <= 200
        is_delta = DELTA_HEADER in response.headers
        reply = ReceivedReply(body, tag if is_valid_tag else None, status == 204, is_delta)
        return None if status == 202 else reply
    if 300 <= status < 400:
        raise SiteError(f"it redirects with status {status}, and no redirect is followed")
    error = failure_in(body)
    if isinstance(error, BusyError) or (error is None and (status >= 500 or status in (408, 429))):
        raise _TransientError(error.message if error else f"it answers with HTTP status {status}")
    if isinstance(error, UnauthorizedError):
        raise UnauthorizedError(
            f"it did not accept the coordinator's token for it ({error.message}); set the "
            "coordinator's `token` for this site (or site_token) to the site's own token"
        )
    if status == 400:  # as for plain HTTP to a port that speaks HTTPS
        raise SiteError(error.message if error else "it answers with HTTP status 400")
    raise error or SiteError(f"it answers with HTTP status {status}")
