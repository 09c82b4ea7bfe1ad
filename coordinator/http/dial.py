"""The transport to a site that dials in. To the rest of the coordinator it is like any other."""

import asyncio
import secrets
from contextlib import suppress
from typing import Annotated

import httpx
from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import ValidationError

from site_protocol.errors import BadInputError
from site_protocol.service.guards import PROBLEMS
from site_protocol.wire.dial import ENVELOPE_HEADER, POLL_SECONDS, Job, Outcome

PREFIX = "/v1/dial/"
PICK_UP_SECONDS = 2.5
"""A site that is dialled in takes a request at once, or after the pause between two tries."""

routes = APIRouter(responses=PROBLEMS, tags=["sites that dial in"])


class DialTransport(httpx.AsyncBaseTransport):
    """A request waits here until the site's poll takes it, and then until the site answers."""

    def __init__(self) -> None:
        self._waiting: asyncio.Queue[tuple[Job, bytes, asyncio.Future[None]]] = asyncio.Queue()
        self._replies: dict[str, asyncio.Future[httpx.Response]] = {}

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        headers = {
            k: v for k, v in request.headers.items() if k.startswith(("fedmst", "content-t"))
        }
        job = Job(
            id=secrets.token_hex(8), method=request.method, path=request.url.path, headers=headers
        )
        loop = asyncio.get_running_loop()
        taken, self._replies[job.id] = loop.create_future(), loop.create_future()
        try:
            self._waiting.put_nowait((job, request.content, taken))
            try:
                await asyncio.wait_for(taken, PICK_UP_SECONDS)
            except TimeoutError:
                raise httpx.ConnectError("it has not dialled in") from None
            return await self._replies[job.id]
        finally:
            del self._replies[job.id]
            self._forget_abandoned()

    async def next_job(self) -> tuple[Job, bytes]:
        while True:
            job, body, taken = await self._waiting.get()
            if not taken.done():
                taken.set_result(None)
                return job, body

    def deliver(self, job: str, response: httpx.Response) -> None:
        """A reply that nobody waits for any more is dropped."""
        with suppress(KeyError, asyncio.InvalidStateError):
            self._replies[job].set_result(response)

    def _forget_abandoned(self) -> None:
        for item in [self._waiting.get_nowait() for _ in range(self._waiting.qsize())]:
            if not item[2].done():
                self._waiting.put_nowait(item)


@routes.post(PREFIX + "{site}", responses={204: {"description": "No request came in time."}})
async def poll(
    site: str, request: Request, wait: Annotated[float, Query(ge=0, le=60)] = POLL_SECONDS
) -> Response:
    """Wait for the next request for a site. It presents its own token."""
    job = asyncio.ensure_future(request.state.dialled.next_job())
    await request.body()
    gone = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([job, gone], timeout=wait, return_when=asyncio.FIRST_COMPLETED)
    finally:
        job.cancel()
        gone.cancel()
    if not job.done():
        return Response(status_code=204)
    envelope, body = job.result()
    return Response(body, headers={ENVELOPE_HEADER: envelope.model_dump_json()})


@routes.post(PREFIX + "{site}/{job}", status_code=204)
async def deliver(
    site: str, job: str, request: Request, envelope: Annotated[str, Header(alias=ENVELOPE_HEADER)]
) -> None:
    """Hand in the site's response to a request."""
    try:
        outcome = Outcome.model_validate_json(envelope)
        stream = httpx.ByteStream(await request.body())
        response = httpx.Response(outcome.status, headers=outcome.headers, stream=stream)
    except (ValidationError, UnicodeError):
        raise BadInputError(f"{ENVELOPE_HEADER} does not describe a response") from None
    request.state.dialled.deliver(job, response)
