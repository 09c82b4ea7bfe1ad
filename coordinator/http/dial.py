"""The routes at which a site that dials in fetches its requests, and hands in its replies."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

import httpx
from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import ValidationError

from coordinator.http.dial_queue import DialQueue
from site_protocol.errors import BadInputError, SiteError
from site_protocol.service.guards import ERROR_RESPONSES
from site_protocol.service.logs import RepeatFilter
from site_protocol.wire.dial import ENVELOPE_HEADER, POLL_SECONDS, Job, Outcome

PREFIX = "/v1/dial/"

routes = APIRouter(responses=ERROR_RESPONSES, tags=["sites that dial in"])

log = logging.getLogger("fedmst")
_started_twice = RepeatFilter()

_POLLED: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A request for the site: its body, and the rest of it in a header.",
        "headers": {
            ENVELOPE_HEADER: {"content": {"application/json": {"schema": Job.model_json_schema()}}}
        },
        "content": {"*/*": {"schema": {"type": "string", "format": "binary"}}},
    },
    204: {"description": "No request came in time."},
}


@routes.post(PREFIX + "{site}", response_class=Response, responses=_POLLED)
async def poll(
    site: str,
    request: Request,
    wait: Annotated[float, Query(ge=0, le=60)] = POLL_SECONDS,
    leaving: Annotated[bool, Query(description="Whether the site is stopping.")] = False,
) -> Response:
    """Wait for the next request for a site. It presents its own token."""
    queue: DialQueue = request.state.dialled
    if leaving:
        queue.leave()
        return Response(status_code=204)
    try:
        async with _hanging_up(request) as hung_up:
            fetched = await queue.next_job(wait, hung_up)
    except SiteError as error:
        if _started_twice.should_log(error.message):
            log.warning("a site could not dial in", extra={"error": error.message})
        raise
    if fetched is None:
        return Response(status_code=204)
    envelope, body = fetched
    return Response(body, headers={ENVELOPE_HEADER: envelope.model_dump_json()})


@routes.get(PREFIX + "{site}", status_code=204)
async def watch(
    site: str, request: Request, wait: Annotated[float, Query(ge=0, le=60)] = 0
) -> None:
    """Stay open for so many seconds, so that the coordinator sees at once if the site dies."""
    async with _hanging_up(request) as hung_up:
        await request.state.dialled.watch(wait, hung_up)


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


@asynccontextmanager
async def _hanging_up(request: Request) -> AsyncIterator["asyncio.Future[Any]"]:
    """A future that is done once the site closes this request's connection."""
    await request.body()
    hung_up = asyncio.ensure_future(request.receive())
    try:
        yield hung_up
    finally:
        hung_up.cancel()
