"""The site's HTTP routes."""

import inspect
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from pydantic import BaseModel, Field, ValidationError
from pydantic.json_schema import models_json_schema
from starlette.routing import Match, Route
from starlette.types import ASGIApp, Receive, Scope, Send

from site_agent.http.metrics import SiteMetrics
from site_agent.http.recurring import RecurringReplies
from site_agent.queries import QUERIES, RUNS, query_class
from site_agent.runs.agent import Agent
from site_agent.runs.steps import NEXT_STEP
from site_agent.state.journal import Call
from site_protocol.errors import BadInputError, SiteError
from site_protocol.messages.base import (
    ASKER_HEADER,
    DELTA_HEADER,
    PATIENCE_HEADER,
    STEP_HEADER,
    TAG_HEADER,
    VERSION,
    VERSION_HEADER,
    RunId,
)
from site_protocol.messages.site_info import SiteInfo
from site_protocol.service.guards import ERROR_RESPONSES, demand_token, guard
from site_protocol.service.metrics import SCRAPED, scrape
from site_protocol.service.openapi import describe
from site_protocol.version import RELEASE
from site_protocol.wire.encoding import ARROW, JSON, decode, explain, media_type

_QUERY = "/v1/runs/{run}/{kind}"
_OUR_PROTOCOL = {VERSION_HEADER: VERSION}
_SCHEMAS = "#/components/schemas/{model}"

routes = APIRouter(responses=ERROR_RESPONSES)


class _QueryParameters(BaseModel):
    """The parameters of a query's route.

    They are checked in one go, which costs a fraction of what FastAPI's own checks would.
    """

    run: RunId = Field(
        examples=["9f2c41d07a6b3e58"],
        description="The run's id, which whoever opens it chooses.",
    )
    kind: str
    step: int = Field(
        NEXT_STEP,
        ge=0,
        lt=2**31,
        alias=STEP_HEADER,
        description="The query's number in the run. Without one, it follows the last query.",
    )
    patience: float = Field(
        10,
        ge=0,
        le=10**7,
        alias=PATIENCE_HEADER,
        description="Seconds after which a site that is still working answers with 202.",
    )
    asker: str = Field(
        "", max_length=200, alias=ASKER_HEADER, description="Who asks, for the audit log."
    )
    tag: str = Field(
        "", max_length=200, alias=TAG_HEADER, description="The tag of a reply that the asker has."
    )
    delta: bool = Field(
        False,
        alias=DELTA_HEADER,
        description="Whether a long reply may come as its difference from the one with that tag.",
    )


def create_app(agent: Agent) -> FastAPI:
    """The web application that serves an agent."""

    def gate(request: Request) -> int:
        demand_token(request, agent.settings.token)
        if (theirs := request.headers.get(VERSION_HEADER, VERSION)) != VERSION:
            raise SiteError(f"it speaks protocol {VERSION}, and the coordinator {theirs[:20]}")
        return agent.settings.max_request_bytes

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        agent.stop()

    app = FastAPI(title="fedmst site", version=RELEASE, lifespan=lifespan, openapi_url=None)
    app.state.agent, app.state.recurring = agent, RecurringReplies()
    app.add_middleware(_straight_to_queries)  # It comes after the guard, which is added later.
    app.include_router(routes)
    guard(app, agent.settings, gate)
    describe(app, _describe_queries)
    return app


def _straight_to_queries(app: ASGIApp) -> ASGIApp:
    """Spare queries the way through FastAPI, whose route for them only serves to describe them."""
    route = Route(_QUERY, answer, methods=["POST"])

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        match, found = route.matches(scope)
        responder = (
            await answer(Request({**scope, **found}, receive)) if match is Match.FULL else app
        )
        await responder(scope, receive, send)

    return serve


@routes.post(
    _QUERY,
    tags=["runs"],
    responses={
        202: {"description": "Still working: send the same request again."},
        204: {"description": "The reply is the one whose tag the request gave."},
    },
)
async def answer(request: Request) -> Response:
    """A run starts with `open`. The same step again gets the same reply.

    A message with long columns is an Arrow stream, unless the request accepts only JSON.
    """
    try:
        given = _QueryParameters.model_validate(dict(request.headers.items()) | request.path_params)
    except ValidationError as error:
        raise BadInputError(explain(error.errors())) from None
    asker = f"{given.asker} at {request.client.host if request.client else '?'}".strip()
    call = Call(given.run, given.step, given.kind, await request.body(), asker)
    reply = await request.app.state.agent.answer(call, given.patience)
    if reply is None:
        return Response(status_code=202, headers=_OUR_PROTOCOL)
    if request.headers.get("accept") == JSON and media_type(reply.data) == ARROW:
        plain = decode(query_class(call.kind, call.body).reply, reply.data).model_dump_json()
        return Response(plain, headers=_OUR_PROTOCOL, media_type=JSON)
    if not QUERIES[call.kind].recurs or reply.tag is None:
        return Response(reply.data, headers=_OUR_PROTOCOL, media_type=media_type(reply.data))
    recurring: RecurringReplies = request.app.state.recurring
    response = await recurring.respond(reply, reply.tag, given.tag, given.delta)
    response.headers.update(_OUR_PROTOCOL)
    return response


@routes.get("/v1/site", tags=["service"])
async def site(request: Request, response: Response) -> SiteInfo:
    """The site's name, release and policy, and the questions that its release can answer."""
    response.headers.update(_OUR_PROTOCOL)
    agent: Agent = request.app.state.agent
    return agent.info()


@routes.get("/metrics", tags=["service"], response_class=Response, responses=SCRAPED)
async def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    return scrape(SiteMetrics(request.app.state.agent))


def _content(schemas: list[Any]) -> dict[str, Any]:
    return {JSON: {"schema": {"anyOf": schemas} if schemas[1:] else schemas[0]}, ARROW: {}}


def _describe_queries(document: dict[str, Any]) -> None:
    """Replace the one route that serves every query by a typed operation for each."""
    queries = list(dict.fromkeys([*QUERIES.values(), *(table.opening for table in RUNS.values())]))
    replies = dict.fromkeys(query.reply for query in queries)
    models = [(model, "validation") for model in (*queries, *replies)]
    references, schemas = models_json_schema(models, ref_template=_SCHEMAS)  # type: ignore[arg-type]
    document["components"]["schemas"] |= schemas["$defs"]
    common = document["paths"].pop(_QUERY)["post"]
    common["parameters"] = [
        {"name": name, "in": "header" if "-" in name else "path", "required": "-" not in name}
        | {"description": schema["description"]}
        | {"schema": {key: schema[key] for key in schema if key != "default"}}
        for name, schema in _QueryParameters.model_json_schema()["properties"].items()
        if name != "kind"
    ]
    for kind, query in QUERIES.items():
        variants = [variant for variant in queries if variant.kind == kind]
        asked, replied = (
            _content([references[model, "validation"] for model in own])
            for own in (variants, [variant.reply for variant in variants])
        )
        for example in schemas["$defs"][query.__name__].get("examples", ()):
            asked[JSON]["example"] = example
        meaning = inspect.getdoc(query) or ""
        operation = common | {
            "operationId": kind,
            "summary": meaning.partition("\n")[0],
            "description": f"{meaning}\n\n{common['description']}",
            "requestBody": {"required": True, "content": asked},
            "responses": common["responses"]
            | {"200": {"description": inspect.getdoc(query.reply), "content": replied}},
        }
        document["paths"][_QUERY.replace("{kind}", kind)] = {"post": operation}
