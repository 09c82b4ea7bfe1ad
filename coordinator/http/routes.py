"""The coordinator's REST routes."""

import asyncio
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import models_json_schema

from coordinator.changes import Diff
from coordinator.changes.history import compare_runs
from coordinator.http.replies import (
    EDGE_MEDIA_TYPES,
    EdgeFormat,
    edges_reply,
    for_client,
    run_reply,
)
from coordinator.http.report_schema import REPORT_CONTENT
from coordinator.problems import PROBLEMS, AnyQuestion
from coordinator.records import Run, RunPage, SiteStatus, Status
from coordinator.reports import MEDIA_TYPES, Format, render
from coordinator.reports.pages import REPORTS
from coordinator.runs.callers import Caller
from coordinator.runs.queue import RunJob, Runs
from site_protocol.errors import BadInputError
from site_protocol.service.guards import ERROR_RESPONSES
from site_protocol.service.links import link_to
from site_protocol.service.metrics import SCRAPED, scrape

routes = APIRouter(responses=ERROR_RESPONSES)


async def _runs(request: Request) -> Runs:
    return request.app.state.runs  # type: ignore[no-any-return]


async def _caller(request: Request) -> Caller:
    return request.state.caller  # type: ignore[no-any-return]


TheRuns = Annotated[Runs, Depends(_runs)]
TheCaller = Annotated[Caller, Depends(_caller)]
Wait = Annotated[float, Query(ge=0, le=86400, description="Seconds to wait for the run to end.")]
InlineEdges = Annotated[
    int | None,
    Query(
        ge=0, description="Leave out the edges if they are more, and give a Link header to them."
    ),
]

_UNDER_WAY: dict[int | str, dict[str, Any]] = {202: {"model": Run, "description": "Under way."}}
_REPORTS: dict[int | str, dict[str, Any]] = {
    status: {"description": meaning, "content": REPORT_CONTENT}
    for status, meaning in ((200, "The report."), (202, "The run is under way, and it says so."))
}
_FILE = {"schema": {"type": "string", "format": "binary"}}
_EDGES: dict[int | str, dict[str, Any]] = {
    200: {"description": "The edges.", "content": dict.fromkeys(EDGE_MEDIA_TYPES.values(), _FILE)}
}
_EXAMPLES: dict[str, Any] = {
    title: {"value": {"problem": name, **options}}
    for name, problem in PROBLEMS.items()
    for title, options in problem.examples.items()
}
_BODY = Body(openapi_examples=_EXAMPLES)


class RunListing(BaseModel):
    """The parameters of the list of runs. Any other is refused."""

    model_config = ConfigDict(extra="forbid")

    offset: int = Field(0, ge=0, lt=2**62)
    limit: int = Field(50, ge=1, le=1000)
    status: Status | None = None
    problem: Literal[tuple(PROBLEMS)] | None = None  # type: ignore[valid-type]
    client: str | None = Field(None, description="The named client that asked.")
    label: str | None = None


class Pruning(BaseModel):
    """The parameter that says which runs to forget. Any other, such as a filter, is refused."""

    model_config = ConfigDict(extra="forbid")

    older_than_days: float = Field(ge=0, le=1e6)


class EdgeParameters(BaseModel):
    """The parameter of a run's edges. Any other, such as a filter, is refused."""

    model_config = ConfigDict(extra="forbid")

    format: EdgeFormat = "csv"


class DiffParameters(BaseModel):
    """The parameters that choose two runs. Any other is refused."""

    model_config = ConfigDict(extra="forbid")

    before: str | None = Field(None, description="The id of the earlier run.")
    after: str | None = Field(None, description="The id of the later run.")
    label: str | None = Field(None, description="Or the latest two that succeeded with this label.")

    def diff(self, runs: Runs, caller: Caller) -> Diff:
        """The comparison, if the caller may read both runs."""
        get, listed = partial(runs.get, caller=caller), partial(runs.page, 0, caller=caller)
        return compare_runs(get, listed, self.before, self.after, self.label)


@routes.post("/v1/runs", tags=["runs"], response_model=Run, responses=_UNDER_WAY)
async def start_run(
    question: Annotated[AnyQuestion, _BODY],
    runs: TheRuns,
    caller: TheCaller,
    request: Request,
    wait: Wait = 0,
    inline_edges: InlineEdges = None,
) -> Response:
    """Start a run. The status is 202 while it is under way, and 200 once it has ended."""
    run = await run_after_waiting(await run_in_threadpool(runs.start, question, caller), wait)
    response = await run_reply(request, run, inline_edges, 200 if run.ended else 202)
    response.headers["location"] = link_to(f"/v1/runs/{run.id}", request)
    return response


@routes.get("/v1/runs", tags=["runs"])
def list_runs(
    runs: TheRuns,
    caller: TheCaller,
    request: Request,
    asked: Annotated[RunListing, Query()],
) -> RunPage:
    """The runs, the latest first. A client that is no administrator gets its own."""
    _refuse_repeats(request)
    filters = asked.model_dump(exclude={"offset", "limit"}, exclude_none=True)
    page = runs.page(asked.offset, asked.limit, caller, **filters)
    page.runs = [for_client(request, run) for run in page.runs]
    return page


@routes.delete("/v1/runs", tags=["runs"])
def prune_runs(
    runs: TheRuns, caller: TheCaller, request: Request, asked: Annotated[Pruning, Query()]
) -> dict[str, int]:
    """Forget the ended runs that are older than this. The sites keep their shares."""
    caller.demand_admin("prune runs")
    _refuse_repeats(request)
    return {"pruned": runs.prune(asked.older_than_days)}


@routes.get("/v1/runs/{id}", tags=["runs"], response_model=Run)
async def read_run(
    id: str,
    runs: TheRuns,
    caller: TheCaller,
    request: Request,
    wait: Wait = 0,
    inline_edges: InlineEdges = None,
) -> Response:
    """One run, with its progress or its result."""
    job = runs.job(id, caller)
    run = await (run_after_waiting(job, wait) if job else run_in_threadpool(runs.get, id, caller))
    return await run_reply(request, run, inline_edges)


@routes.post("/v1/runs/{id}/cancel", tags=["runs"], response_model=Run)
async def cancel_run(id: str, runs: TheRuns, caller: TheCaller, request: Request) -> Response:
    """Stop a run, and have the sites forget it. One that has ended stays as it is."""
    await run_in_threadpool(runs.cancel, id, caller)
    return await read_run(id, runs, caller, request, wait=10)


@routes.get("/v1/runs/{id}/edges", tags=["runs"], response_class=Response, responses=_EDGES)
def read_edges(
    id: str,
    runs: TheRuns,
    caller: TheCaller,
    request: Request,
    asked: Annotated[EdgeParameters, Query()],
) -> Response:
    """The collected edges of a run, as CSV, an Arrow stream or Parquet."""
    _refuse_repeats(request)
    return edges_reply(runs.get(id, caller), asked.format)


@routes.get("/v1/runs/{id}/report", tags=["runs"], response_class=Response, responses=_REPORTS)
def read_report(
    id: str, request: Request, runs: TheRuns, caller: TheCaller, format: Format = "html"
) -> Response:
    """The answer, the cost and the disclosure on one page, or as Markdown, CSV or JSON."""
    run = runs.get(id, caller)
    saved_as = {"content-disposition": f'inline; filename="fedmst-{run.id}.{format}"'}
    status = 200 if run.ended else 202
    report = render(run, format, request.app.state.geography)
    return Response(report, status, REPORTS.headers | saved_as, MEDIA_TYPES[format])


@routes.get("/v1/diff", tags=["runs"], response_model=Diff)
def read_diff(
    runs: TheRuns, caller: TheCaller, request: Request, asked: Annotated[DiffParameters, Query()]
) -> Response:
    """The edges added, removed and repriced between two collected runs that the caller may read."""
    _refuse_repeats(request)
    return Response(asked.diff(runs, caller).model_dump_json(), media_type="application/json")


@routes.get("/v1/sites", tags=["sites"])
async def list_sites(runs: TheRuns, caller: TheCaller) -> list[SiteStatus]:
    """Ask each site for its health, release and policy. Sites come from the configuration only."""
    return await runs.site_status(caller)


@routes.get("/metrics", tags=["service"], response_class=Response, responses=SCRAPED)
async def metrics(request: Request, runs: TheRuns, caller: TheCaller) -> Response:
    """Prometheus metrics, for an administrator. Each site is asked whether it is up."""
    caller.demand_admin("read the metrics")
    request.app.state.metrics.observe_sites(await runs.site_status())
    return scrape(request.app.state.metrics.registry)


def _refuse_repeats(request: Request) -> None:
    for name in request.query_params:
        if len(request.query_params.getlist(name)) > 1:
            raise BadInputError(f"the parameter {name} is given twice, and takes one value")


def describe_answers(document: dict[str, Any]) -> None:
    """Add each question's own result to the OpenAPI description. `Result` has all their fields."""
    answers = [(problem.answer, "serialization") for problem in PROBLEMS.values()]
    references, found = models_json_schema(answers, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    schemas = document["components"]["schemas"]
    document["components"]["schemas"] = found["$defs"] | schemas
    schemas["Result"]["x-by-problem"] = {
        name: references[problem.answer, "serialization"] for name, problem in PROBLEMS.items()
    }


async def run_after_waiting(job: RunJob, seconds: float) -> Run:
    """The run once it has ended, or as it stands after so many seconds."""
    if seconds and not job.ended.done():
        ended = asyncio.wrap_future(job.ended)
        await asyncio.wait([ended], timeout=seconds)
        ended.cancel()
    return job.ended.result() if job.ended.done() else job.run
