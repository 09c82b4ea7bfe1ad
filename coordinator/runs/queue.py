"""Runs as background jobs: queued, watched, cancelled and stored."""

import asyncio
import itertools
import logging
import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from coordinator.federation.rounds import Cancellation, Federation
from coordinator.federation.site import Site
from coordinator.phases.attendance import NOT_ASKED, mark_partial
from coordinator.phases.conditions import EDGE_LISTS, recorded_lists
from coordinator.phases.setup import LastSetup
from coordinator.problems import check_vertices
from coordinator.problems.base import Question
from coordinator.problems.compare import Compare
from coordinator.records import Failure, Progress, Result, Run, RunPage, SiteStatus
from coordinator.runs.callers import OPERATOR, Caller
from coordinator.runs.comparison import compare
from coordinator.runs.execution import ComparisonPart, RunOutcome, SizeCheck, execute
from coordinator.settings import CoordinatorSettings
from site_protocol.errors import (
    BusyError,
    CancelledError,
    FedmstError,
    NotFoundError,
    UnreachableError,
)
from site_protocol.messages.releases import part_id

if TYPE_CHECKING:
    from coordinator.store import RunStore

REMEMBERED_SETUPS = 4
"""The number of different sets of sites for which the last run's vertex lists are kept."""

log = logging.getLogger("fedmst")


@dataclass(eq=False)
class RunJob:
    """A run that has not ended. It keeps its sites, even if the settings are reloaded."""

    run: Run
    question: Question
    sites: list[Site]
    absent: dict[str, str] = field(default_factory=dict)
    """The sites that take no part and that the caller may know of, each with the reason."""
    all_sites: Mapping[str, Site] = field(default_factory=dict)
    """The coordinator's sites when the run was queued."""
    cancellation: Cancellation = field(default_factory=Cancellation)
    ended: Future[Run] = field(default_factory=Future)
    """A future that gives the run once it is stored."""
    claim: threading.Lock = field(default_factory=threading.Lock)
    """A lock for whoever is to end the job: its worker, or a cancellation that comes first."""

    @property
    def is_partial(self) -> bool:
        """Whether only some of the coordinator's sites take part."""
        return len(self.sites) < len(self.all_sites)


class Runs:
    """All the runs of one coordinator. With no store, a run is forgotten when it ends.

    The sites are asked on the event loop, so only other threads may call the plain methods.
    """

    def __init__(
        self,
        sites: Iterable[Site],
        settings: CoordinatorSettings,
        store: "RunStore | None",
        loop: asyncio.AbstractEventLoop,
    ) -> None:
        self.sites = {site.name: site for site in sites}
        """The sites that a new run can go to."""
        self.on_end: Callable[[Run], None] = lambda run: None
        self._settings, self._store, self._loop = settings, store, loop
        self._jobs: dict[str, RunJob] = {}
        self._unstored: dict[str, Run] = {}
        """Runs that ended while the store could not be written. They are stored once it can."""
        self._lock = threading.Lock()
        self._workers = ThreadPoolExecutor(settings.max_running_runs, "run")
        self._last_setups: OrderedDict[tuple[str, ...], LastSetup] = OrderedDict()
        self._stopped = False

    @property
    def jobs(self) -> list[RunJob]:
        """The runs that are queued or running."""
        return list(self._jobs.values())

    def recover(self) -> None:
        """Fail the runs that were interrupted, and tell their sites in the background."""
        for run in self._store.fail_interrupted() if self._store else ():
            log.warning("run interrupted", extra={"run": run.id})
            names = sorted(self.sites.keys() & (run.sites or self.sites))
            sites = Federation([self.sites[n] for n in names], run.id, self._loop, Cancellation())
            self._workers.submit(sites.abort)

    def start(self, question: Question, caller: Caller = OPERATOR) -> RunJob:
        """Queue a run, if the caller may ask this question and there is room."""
        check_vertices(question, self._settings.max_name_length)
        known = self.sites
        names = caller.sites_for(question, sorted(known))
        if (earlier := getattr(question, "run", None)) and caller.confined_to:
            self.get(earlier, caller)  # To verify a run is to read it.
        options = question.model_dump(exclude={"problem", "tree", *EDGE_LISTS}, exclude_none=True)
        options |= recorded_lists(question)
        run = Run(
            id=secrets.token_hex(8), problem=question.problem, client=caller.name, sites=names
        )
        run.label = options.pop("label", None)
        run.algorithm, run.options = options.pop("algorithm", None), options
        with self._lock:
            waiting = self._settings.max_queued_runs
            if self._stopped:
                raise UnreachableError("the coordinator is stopping")
            if len(self._jobs) >= self._settings.max_running_runs + waiting:
                raise BusyError(f"max_queued_runs = {waiting} runs are waiting already")
            for unstored in list(self._unstored.values()):
                self._save(unstored)
                del self._unstored[unstored.id]
            self._save(run)
            absent = {
                name: NOT_ASKED for name in sorted(known.keys() - names) if caller.may_ask(name)
            }
            job = RunJob(run, question, [known[name] for name in names], absent, known)
            self._jobs[run.id] = job
            job.ended.set_running_or_notify_cancel()  # so that no waiter can cancel it
            self._workers.submit(self._work, job)
        return job

    def job(self, run: str, caller: Caller = OPERATOR) -> RunJob | None:
        """A run that has not ended, if the caller may see it."""
        job = self._jobs.get(run)
        return job if job and caller.confined_to in (None, job.run.client) else None

    def get(self, run: str, caller: Caller = OPERATOR) -> Run:
        """A run as it stands. To a client, another's run is one that does not exist."""
        found = self._in_memory(run) or (self._store and self._store.load(run))
        if not found or caller.confined_to not in (None, found.client):
            raise NotFoundError(f"there is no run {run[:80]}")
        return found

    def page(self, offset: int, limit: int, caller: Caller = OPERATOR, **filters: str) -> RunPage:
        """Some of the runs that the caller may see, the latest first.

        `filters` are values that their `status`, `problem`, `client` and `label` must have.
        """
        assert self._store
        wanted = ({"client": caller.confined_to} if caller.confined_to else {}) | filters
        if caller.confined_to not in (None, wanted.get("client")):
            page = RunPage(runs=[], total=0, offset=offset, limit=limit)
        elif wanted.get("status") in ("queued", "running"):  # The store cannot tell these apart.
            latest = (job.run for job in reversed(self.jobs))
            found = [r for r in latest if all(getattr(r, n) == wanted[n] for n in wanted)]
            some = found[offset : offset + limit]
            page = RunPage(runs=some, total=len(found), offset=offset, limit=limit)
        else:
            page = self._store.page(offset, limit, **wanted)
            page.runs = [self._in_memory(run.id) or run for run in page.runs]
        page.filters = filters
        return page

    def cancel(
        self, run: str, caller: Caller = OPERATOR, reason: FedmstError | None = None
    ) -> None:
        """Stop a run, if it has not ended and the caller may see it."""
        if job := self.job(run, caller):
            job.cancellation.cancel(reason := reason or CancelledError("the run was cancelled"))
            if job.claim.acquire(blocking=False):
                self._end(job, _failed(job.run, reason))

    def prune(self, days: float) -> int:
        """Forget the ended runs that are older than this, and count them."""
        return self._store.prune(days) if self._store else 0

    async def site_status(self, caller: Caller = OPERATOR) -> list[SiteStatus]:
        """Ask each site that the caller may ask about itself. Call this one on the event loop."""
        sites = [site for name, site in sorted(self.sites.items()) if caller.may_ask(name)]
        return list(await asyncio.gather(*(site.status() for site in sites)))

    def stop(self) -> None:
        """Fail whatever is under way, and wait until that is stored."""
        with self._lock:
            self._stopped = True
        for run in list(self._jobs):
            self.cancel(run, reason=UnreachableError("the coordinator stopped during the run"))
        self._workers.shutdown()

    def _work(self, job: RunJob) -> None:
        if not job.claim.acquire(blocking=False):
            return
        job.run = job.run.model_copy(update={"status": "running"})
        log.info("run started", extra={"run": job.run.id, "problem": job.run.problem})
        try:
            outcome = self._execute(job)
            progress = Progress(rounds=outcome.cost.rounds, expected_rounds=outcome.cost.rounds)
            run = job.run.model_copy(update={"progress": progress, "warnings": outcome.warnings})
            run.cost, run.disclosure = outcome.cost, outcome.disclosure
            run.sites = [site.name for site in job.sites]
            if isinstance(outcome.answer, FedmstError):
                run = _failed(run, outcome.answer)
            else:
                run.status, run.result = "succeeded", outcome.answer
                run.warnings = [*_note_absences(job, outcome), *run.warnings]
        except Exception:
            log.exception("a run failed", extra={"run": job.run.id})
            run = _failed(job.run, FedmstError("internal error; see the log"))
        self._end(job, run)

    def _execute(self, job: RunJob) -> RunOutcome:
        last_setup = self._last_setup_of(tuple(site.name for site in job.sites))
        if isinstance(job.question, Compare):
            return self._compare(job, job.question, last_setup)
        return self._ask(job, job.run.id, job.question, last_setup)

    def _compare(self, job: RunJob, question: Compare, last_setup: LastSetup) -> RunOutcome:
        """Run a comparison, whose parts the sites see as runs with ids of their own."""
        ids = (part_id(job.run.id, number) for number in itertools.count(1))
        may_skip = question.skip_unavailable

        def run_part(mst: Question, name: str, check_size: SizeCheck | None) -> RunOutcome:
            nonlocal may_skip
            fresh = LastSetup()  # so that each algorithm pays for its own setup
            asked = mst.model_copy(update={"skip_unavailable": may_skip})
            part = ComparisonPart(job.run.id, check_size)
            outcome = self._ask(job, next(ids), asked, fresh, part, stage=name)
            if outcome.roster is not None:  # All later parts must have the same sites.
                may_skip = False
            if fresh.roster is not None:
                vars(last_setup).update(vars(fresh))
            return outcome

        return compare(question, run_part)

    def _ask(
        self,
        job: RunJob,
        run: str,
        question: Question,
        last_setup: LastSetup,
        part: ComparisonPart | None = None,
        stage: str | None = None,
    ) -> RunOutcome:
        """Put one question to the job's sites. Any that is left out is absent from then on."""

        def report(progress: Progress) -> None:
            progress.stage = stage or progress.stage
            job.run.progress = progress

        sites = Federation(job.sites, run, self._loop, job.cancellation)
        sites.report, sites.is_partial = report, job.is_partial
        name_limit = self._settings.max_name_length
        outcome = execute(sites, question, last_setup, name_limit, job.run.client, part)
        job.sites = [site for site in job.sites if site.name not in sites.left_out]
        job.absent |= sites.left_out
        return outcome

    def _last_setup_of(self, sites: tuple[str, ...]) -> LastSetup:
        with self._lock:
            setup = self._last_setups[sites] = self._last_setups.pop(sites, LastSetup())
            if len(self._last_setups) > REMEMBERED_SETUPS:
                self._last_setups.popitem(last=False)
        return setup

    def _in_memory(self, run: str) -> Run | None:
        return job.run if (job := self._jobs.get(run)) else self._unstored.get(run)

    def _save(self, run: Run) -> None:
        if self._store:
            self._store.save(run)

    def _end(self, job: RunJob, run: Run) -> None:
        try:
            self._save(run)
        except Exception as error:  # the disk is full, say
            log.exception("a run could not be stored", extra={"run": run.id})
            run = _failed(run, FedmstError(f"the run could not be stored: {error}"))
            self._unstored[run.id] = run
        del self._jobs[run.id]
        if self._store and (days := self._settings.keep_runs_days):
            with suppress(FedmstError):  # The next run's end tries again.
                self._store.prune(days, routine=True)
        self.on_end(run)
        about = {"run": run.id, "client": run.client, "error": run.error and run.error.message}
        log.info(f"run {run.status}", extra={key: value for key, value in about.items() if value})
        job.ended.set_result(run)


def _note_absences(job: RunJob, outcome: RunOutcome) -> list[str]:
    """Have the answer say whether it lacks some sites. Returns a warning for each that it lost."""
    answer, question = outcome.answer, job.question
    assert isinstance(answer, Result) and outcome.roster is not None
    if job.is_partial:
        knows_all = len(job.sites) + len(job.absent) == len(job.all_sites)
        lists = [job.all_sites[name].last_vertices for name in job.absent if knows_all]
        mark_partial(answer, job.absent, lists, outcome.roster, question.avoid or [])
    elif question.skip_unavailable:
        answer.partial, answer.left_out = False, {}
    return [
        f"site {name} was left out: {why}" for name, why in job.absent.items() if why != NOT_ASKED
    ]


def _failed(run: Run, error: FedmstError) -> Run:
    status = "cancelled" if isinstance(error, CancelledError) else "failed"
    failure = Failure(code=error.code, message=error.message, site=error.site)
    return run.model_copy(update={"status": status, "result": None, "error": failure})
