"""The console's routes. Their links are relative, so a proxy may serve them under any path."""

import re
from collections.abc import Awaitable, Callable
from typing import Annotated, Any, Literal, get_args
from urllib.parse import parse_qsl, quote, urlencode

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute

from coordinator.changes.listings import listings_of_diff
from coordinator.console.forms import CONDITIONS, FORMS, SETTINGS, FilledForm
from coordinator.console.permissions import refusals
from coordinator.geography.places import Geography, parse_places
from coordinator.geography.systems import checked_system
from coordinator.http.routes import DiffParameters, TheCaller, TheRuns, run_after_waiting
from coordinator.problems import PROBLEMS
from coordinator.records import Run, Status, headline
from coordinator.reports import MEDIA_TYPES
from coordinator.reports.answer import listing_table
from coordinator.reports.content import asked, compose
from coordinator.reports.pages import Pages
from coordinator.runs.queue import Runs
from site_protocol.errors import BadInputError, FedmstError
from site_protocol.wire.encoding import explain

RUNS_PER_PAGE, RECENT_RUNS = 25, 8
PATIENCE = 1.0
"""Seconds for which a new run is awaited, so that a quick one goes straight to its report."""
LOGIN_BYTES = 16384
"""The longest body that someone who has not signed in may send."""

_PATHS = re.compile(r"/(login|logout|diff|runs(/\w+(/progress|/cancel|/map)?)?)?")
_RETURNABLE = re.compile(r"runs(/\w+)?")
"""The pages that signing in may lead on to. Any other leads to the home page."""

CONSOLE = Pages(["reports", "console"], "connect-src 'self'; form-action 'self'")
CONSOLE.templates.globals |= {
    "forms": FORMS,
    "conditions": CONDITIONS,
    "settings": SETTINGS,
    "formats": MEDIA_TYPES,
    "statuses": get_args(Status),
}
CONSOLE.templates.filters |= {"headline": headline, "asked": asked}


class _ConsoleRoute(APIRoute):
    """A route whose failures are shown as pages, and not as problem documents."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def explaining(request: Request) -> Response:
            try:
                return await handle(request)
            except RequestValidationError as invalid:
                error: FedmstError = BadInputError(explain(invalid.errors()))
            except FedmstError as failure:
                error = failure
            return _page(request, "error.html", error.http_status, error=error)

        return explaining


routes = APIRouter(include_in_schema=False, route_class=_ConsoleRoute)


def is_console_path(path: str) -> bool:
    """Whether a path is one of the console's pages."""
    return bool(_PATHS.fullmatch(path))


def sign_in_gate(request: Request) -> int | Response:
    """The gate for someone who has not signed in: show the sign-in form, or let it be sent."""
    if (request.method, request.scope["path"]) == ("POST", "/login"):
        return LOGIN_BYTES
    return _login(request, request.scope["path"][1:], wrong=False)


async def _typed(request: Request) -> dict[str, str]:
    """What was typed into each field of a form that was sent."""
    try:
        return dict(parse_qsl((await request.body()).decode(), max_num_fields=50))
    except ValueError:
        raise BadInputError("the form cannot be read") from None


TypedFields = Annotated[dict[str, str], Depends(_typed)]


@routes.get("/")
async def home(request: Request, runs: TheRuns, again: str = "", verify: str = "") -> Response:
    """`again` fills the form as an earlier run had it, and `verify` names a run to verify."""
    entry = FilledForm.blank("verify" if verify else "mst")
    entry.typed["run"] = verify
    if again:
        entry = FilledForm.repeating(await run_in_threadpool(runs.get, again, request.state.caller))
    return await _home(request, runs, entry)


@routes.post("/runs")
async def start(request: Request, runs: TheRuns, typed: TypedFields) -> Response:
    """Start the run that a form asks for, or show the form again with what is wrong."""
    entry = FilledForm(typed.get("problem", ""), typed)
    question = await run_in_threadpool(entry.question)
    if question is None:
        return await _home(request, runs, entry, BadInputError.http_status)
    try:
        run = await run_after_waiting(
            await run_in_threadpool(runs.start, question, request.state.caller), PATIENCE
        )
        if isinstance(failure := run.failure(), BadInputError):
            raise failure
    except FedmstError as error:
        entry.errors[""] = error.message
        return await _home(request, runs, entry, error.http_status)
    return _redirect(request, f"runs/{run.id}")


@routes.get("/runs")
def past_runs(
    request: Request,
    runs: TheRuns,
    page: Annotated[int, Query(ge=1, le=10**9)] = 1,
    problem: str = "",
    status: Status | Literal[""] = "",
    label: str = "",
    client: str = "",
) -> Response:
    """One page of the runs that the caller may see, and that pass the filters which are set."""
    given = {"problem": problem, "status": status, "label": label, "client": client}
    filters = {name: value for name, value in given.items() if value}
    listed = runs.page((page - 1) * RUNS_PER_PAGE, RUNS_PER_PAGE, request.state.caller, **filters)
    query = f"&{urlencode(filters)}" if filters else ""
    values = {"listed": listed, "page": page, "filters": filters, "query": query}
    comparable = list(filter(_has_edges, listed.runs))
    return _page(request, "runs.html", 200, comparable=comparable, **values)


@routes.get("/diff")
def changes(
    request: Request, runs: TheRuns, compared: Annotated[DiffParameters, Query()]
) -> Response:
    """What changed between two runs that the caller may see."""
    diff = compared.diff(runs, request.state.caller)
    tables = {key: listing_table(rows, diff.unit) for key, rows in listings_of_diff(diff).items()}
    return _page(request, "diff.html", diff=diff, tables=tables)


@routes.get("/runs/{id}")
def one_run(id: str, request: Request, runs: TheRuns) -> Response:
    """A run's progress, or its report once it has ended."""
    run = runs.get(id, request.state.caller)
    if run.ended:
        return _ended(request, run, request.app.state.geography)
    return _page(request, "running.html", run=run)


@routes.post("/runs/{id}/map")
def on_map(id: str, request: Request, runs: TheRuns, typed: TypedFields) -> Response:
    """A run's report with the places that the form has sent. They are not kept."""
    run, configured = runs.get(id, request.state.caller), request.app.state.geography
    try:
        system = checked_system(text) if (text := typed.get("crs", "").strip()) else None
        places = parse_places(typed["places"], system) if typed.get("places") else configured.places
    except BadInputError as error:
        return _ended(request, run, configured, typed, error.message)
    return _ended(request, run, Geography(places, system or configured.system), typed)


@routes.get("/runs/{id}/map")
async def without_places(id: str, request: Request) -> Response:
    """Lead from a link to a map to the plain report, since a link carries no places."""
    return _redirect(request, f"runs/{quote(id)}")


@routes.get("/runs/{id}/progress")
def progress(id: str, request: Request, runs: TheRuns) -> Response:
    """A run's progress, as the piece of a page that console.js renews."""
    return _page(request, "progress.html", run=runs.get(id, request.state.caller))


@routes.post("/runs/{id}/cancel")
async def cancel(id: str, request: Request, runs: TheRuns, caller: TheCaller) -> Response:
    """Stop a run, and show how it ended."""
    await run_in_threadpool(runs.cancel, id, caller)
    job = runs.job(id, caller)
    run = await (
        run_after_waiting(job, PATIENCE) if job else run_in_threadpool(runs.get, id, caller)
    )
    return _redirect(request, f"runs/{run.id}")


@routes.get("/login")
async def already_in(request: Request) -> Response:
    """Send someone who is signed in from the sign-in page to the home page."""
    return _redirect(request, "")


@routes.post("/login")
async def sign_in(request: Request, typed: TypedFields) -> Response:
    """Start a session for a token, and go on to the page that was wanted."""
    wanted = typed.get("next", "")
    onward = _redirect(request, wanted if _RETURNABLE.fullmatch(wanted) else "")
    if request.app.state.sessions.sign_in(typed.get("token", ""), request, onward):
        return onward
    return _login(request, wanted, wrong=True)


@routes.post("/logout")
async def sign_out(request: Request) -> Response:
    """End the session."""
    response = _redirect(request, "")
    request.app.state.sessions.sign_out(request, response)
    return response


async def _home(request: Request, runs: Runs, entry: FilledForm, status: int = 200) -> Response:
    """The home page, with this form in front and a blank one for each other question."""
    allowed = request.state.caller.problems
    entries = {name: FilledForm.blank(name) for name in FORMS if allowed is None or name in allowed}
    if entry.problem in entries or entry.errors:
        entries[entry.problem] = entry
    chosen = entry.problem if entry.problem in entries else next(iter(entries), None)
    sites = sorted(await runs.site_status(request.state.caller), key=lambda site: site.reachable)
    listed = await run_in_threadpool(runs.page, 0, RECENT_RUNS, request.state.caller)
    values: dict[str, Any] = {
        "chosen": chosen,
        "entries": entries,
        "sites": sites,
        "listed": listed,
        "refusals": {problem: refusals(problem, sites) for problem in entries},
    }
    return await run_in_threadpool(_page, request, "home.html", status, **values)


def _ended(
    request: Request,
    run: Run,
    geography: Geography,
    typed: dict[str, str] | None = None,
    fault: str | None = None,
) -> Response:
    """A report, with the form for places as it was sent and what was wrong in it."""
    status = BadInputError.http_status if fault else 200
    report = compose(run, geography)
    return _page(request, "ended.html", status, report=report, typed=typed or {}, fault=fault)


def _has_edges(run: Run) -> bool:
    """Whether a listed run has edges to compare. The list itself leaves the edges out."""
    problem = PROBLEMS[run.problem]
    is_collected = problem.collects and run.options.get("collect")
    return bool(run.result and (is_collected or problem.excerpt))


def _login(request: Request, wanted: str, wrong: bool) -> Response:
    response = _page(request, "login.html", 401, wanted=wanted, wrong=wrong)
    response.headers["www-authenticate"] = "Bearer"
    return response


def _page(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    values |= {"root": _root(request), "signed_in": request.app.state.sessions.caller(request)}
    return HTMLResponse(CONSOLE.render(template, **values), status, CONSOLE.headers)


def _redirect(request: Request, path: str) -> Response:
    return RedirectResponse(_root(request) + path, 303)


def _root(request: Request) -> str:
    """The relative link from the requested page to the home page."""
    path: str = request.scope["path"]
    return "../" * (path.count("/") - 1) or "./"
