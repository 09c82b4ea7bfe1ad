"""Runs and their edges as HTTP replies. Many edges are streamed, so they take little memory."""

from collections.abc import Iterator
from typing import Literal

import pyarrow as pa
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from coordinator.downloads.binary import arrow_pieces, parquet_pieces
from coordinator.downloads.text import BATCH_ROWS, csv_pieces, json_pieces
from coordinator.records import Run
from site_protocol.messages.releases import (
    ALGORITHMS_OF_0_1,
    is_client_before_0_3,
    is_client_of_0_1,
)
from site_protocol.service.links import link_to
from site_protocol.wire.encoding import ARROW, JSON, encode, json_or_table, media_type

EdgeFormat = Literal["csv", "arrow", "parquet"]

EDGE_MEDIA_TYPES = {"csv": "text/csv", "arrow": ARROW, "parquet": "application/vnd.apache.parquet"}
_PIECES = {"csv": csv_pieces, "arrow": arrow_pieces, "parquet": parquet_pieces}


def edges_reply(run: Run, format: EdgeFormat) -> Response:
    """A run's edges as a file."""
    saved_as = {"content-disposition": f'attachment; filename="fedmst-{run.id}-edges.{format}"'}
    pieces = _PIECES[format](run.to_arrow())
    return StreamingResponse(pieces, 200, saved_as, EDGE_MEDIA_TYPES[format])


async def run_reply(
    request: Request, run: Run, inline_edges: int | None, status: int = 200
) -> Response:
    """A run as JSON, or for a client that accepts Arrow with its long lists beside the JSON.

    If it has more edges than `inline_edges`, a link to them takes their place.
    """
    run = for_client(request, run)
    edges, headers = run.result and run.result.edges, {}
    count = 0 if edges is None else len(edges)
    if inline_edges is not None and count > inline_edges:
        path = link_to(f"/v1/runs/{run.id}/edges", request)
        run, count, headers = run.with_edges(None), 0, {"link": f'<{path}>; rel="edges"'}
    takes_arrow = ARROW in request.headers.get("accept", "")
    if count > BATCH_ROWS:
        pieces = _arrow_message(run) if takes_arrow else _json_message(run, edges)
        return StreamingResponse(pieces, status, media_type=ARROW if takes_arrow else JSON)
    body = await run_in_threadpool(encode if takes_arrow else _json, run)
    return Response(body, status, headers, media_type(body))


def for_client(request: Request, run: Run) -> Run:
    """The run without what the client of an older release would refuse."""
    result = run.result
    changed: dict[str, object] = {}
    if result and result.reason == "repriced edge" and is_client_before_0_3(request.headers):
        changed["reason"] = "unknown edge"
    if result and result.contenders and is_client_of_0_1(request.headers):
        known = (*ALGORITHMS_OF_0_1, "pooling")
        changed["contenders"] = [line for line in result.contenders if line.algorithm in known]
    if not (result and changed):
        return run
    return run.model_copy(update={"result": result.model_copy(update=changed)})


def _json(run: Run) -> bytes:
    return run.model_dump_json().encode()


def _json_message(run: Run, edges: pa.Table) -> Iterator[bytes]:
    """The run's JSON, with its result last and the edges last in that."""
    result = run.with_edges(None).result
    assert result
    before = run.model_dump_json(exclude={"result"}).removesuffix("}")
    fields = result.model_dump_json(exclude={"edges"}).removesuffix("}")
    yield f'{before},"result":{fields}{"" if fields == "{" else ","}"edges":['.encode()
    yield from json_pieces(edges, ",")
    yield b"]}}"


def _arrow_message(run: Run) -> Iterator[bytes]:
    yield from arrow_pieces(json_or_table(run))
