"""Serving without a port: fetch the coordinator's requests, and hand them to our own routes."""

import asyncio
import logging
import random
from urllib.parse import quote

import httpx
from fastapi import FastAPI
from pydantic import ValidationError

from site_protocol.errors import FedmstError, UnreachableError
from site_protocol.service.client import Address, cause_of, failure_in
from site_protocol.service.guards import read_capped
from site_protocol.wire.dial import ENVELOPE_HEADER, POLL_SECONDS, Job, Outcome

LONGEST_PAUSE = 2.0

log = logging.getLogger("fedmst")


class Dialler:
    def __init__(self, app: FastAPI, name: str, coordinator: Address, max_bytes: int) -> None:
        self._url = f"{coordinator.url}/v1/dial/{quote(name, safe='')}"
        self._token, self._max_bytes = coordinator.headers, max_bytes
        self._site = httpx.AsyncClient(
            transport=httpx.ASGITransport(app, client=(coordinator.url, 0)), base_url="http://site"
        )
        self._coordinator = httpx.AsyncClient(
            transport=coordinator.transport(httpx.AsyncHTTPTransport, proxy_loopback=True),
            headers=self._token | {"accept-encoding": "identity"},
            timeout=httpx.Timeout(POLL_SECONDS + 10, connect=5),
        )

    async def serve(self) -> None:
        """Poll until cancelled. No failure of the network or the coordinator ends this."""
        trouble: str | None = "not yet connected"
        pause = 0.05
        async with self._coordinator, asyncio.TaskGroup() as jobs:
            while True:
                try:
                    job = await self._poll(greeting=trouble is not None)
                except (httpx.HTTPError, FedmstError, ValidationError, OSError) as error:
                    if trouble != (trouble := cause_of(error)):
                        log.warning("cannot dial in; trying again", extra={"error": trouble})
                    pause = min(2 * pause, LONGEST_PAUSE)
                    await asyncio.sleep(pause * random.uniform(0.5, 1))
                    continue
                if trouble:
                    log.info("dialled in", extra={"url": self._url})
                trouble, pause = None, 0.05
                if job:
                    jobs.create_task(self._answer(*job))

    async def _poll(self, greeting: bool) -> tuple[Job, bytes] | None:
        """The next request, if one comes in time. A greeting does not wait for one."""
        wait = {"wait": 0 if greeting else POLL_SECONDS}
        async with self._coordinator.stream("POST", self._url, params=wait) as response:
            body = await read_capped(response.aiter_raw(), self._max_bytes, "max_request_bytes")
        if response.status_code == 204:
            return None
        if response.status_code != 200:
            raise failure_in(body) or UnreachableError(f"HTTP status {response.status_code}")
        return Job.model_validate_json(response.headers.get(ENVELOPE_HEADER, "")), body

    async def _answer(self, job: Job, body: bytes) -> None:
        try:
            headers = job.headers | self._token
            reply = await self._site.request(job.method, job.path, content=body, headers=headers)
            outcome = Outcome(status=reply.status_code, headers=dict(reply.headers))
            await self._coordinator.post(
                f"{self._url}/{quote(job.id, safe='')}",
                content=reply.content,
                headers={ENVELOPE_HEADER: outcome.model_dump_json()},
            )
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
            # The coordinator will ask again.
            log.warning("a reply was not delivered", extra={"error": cause_of(error)})
