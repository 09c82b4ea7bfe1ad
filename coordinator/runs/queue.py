"""Runs as background jobs: queued, watched, cancelled and stored."""

import asyncio
import itertools
import logging
import secrets
import threading
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from coordinator.federation.rounds import Cancellation, Federation
from coordinator.federation.site_client import Site
from coordinator.phases.roster import Roster
from coordinator.problems import named_vertices
from coordinator.problems.base import Question
from coordinator.problems.compare import Compare
from coordinator.records import Failure, Progress, Run, RunPage, SiteStatus
from coordinator.runs.comparison import compare
from coordinator.runs.execution import Outcome, execute
from coordinator.runs.metrics import Metrics
from coordinator.settings import CoordinatorSettings
from coordinator.store import Store
from site_protocol.errors import BusyError, CancelledError, FedmstError, UnreachableError
from site_protocol.vertices.numbering import check_length

log = logging.getLogger("fedmst")


@dataclass(eq=False)
class Job:
    run: Run
    question: Question
    cancellation: Cancellation = field(default_factory=Cancellation)
    ended: Future[Run] = field(default_factory=Future)
    """Gives the run once it is stored."""
    started: threading.Lock = field(default_factory=threading.Lock)
    """Taken by whoever is to end the job: its worker, or a cancellation that comes first."""


class Runs:
    """Any thread may call it but the event loop's, on which the sites are asked."""

    def __init__(
        self,
        sites: Iterable[Site],
        settings: CoordinatorSettings,
        store: Store,
        loop: asyncio.AbstractEventLoop,
    ) -> None:
        self.sites = sorted(sites, key=lambda site: site.name)
        self._settings, self._store, self._loop = settings, store, loop
        self._jobs: dict[str, Job] = {}
        self._lock = threading.Lock()
        self._workers = ThreadPoolExecutor(settings.max_running_runs, "run")
        self._roster: Roster | None = None
        self._stopped = False
        self.metrics = Metrics(lambda: len(self._jobs))

    def recover(self) -> None:
        """Fail the runs that were interrupted, and tell the sites in the background."""
        for run in self._store.fail_interrupted():
            log.warning("run interrupted", extra={"run": run})
            self._workers.submit(self._federation(run, Cancellation()).abort)

    def start(self, question: Question) -> Job:
        for names in named_vertices(question):
            check_length(names, self._settings.max_name_length)
        options = question.model_dump(exclude={"problem", "tree"}, exclude_none=True)
        algorithm = options.pop("algorithm", None)
        run = Run(
            id=secrets.token_hex(8), problem=question.problem, algorithm=algorithm, options=options
        )
        with self._lock:
            waiting = self._settings.max_queued_runs
            if self._stopped:
                raise UnreachableError("the coordinator is stopping")
            if len(self._jobs) >= self._settings.max_running_runs + waiting:
                raise BusyError(f"max_queued_runs = {waiting} runs are waiting already")
            self._store.save(run)
            self._jobs[run.id] = job = Job(run, question)
            job.ended.set_running_or_notify_cancel()  # so that no waiter can cancel it
            self._workers.submit(self._work, job)
        return job

    def job(self, run: str) -> Job | None:
        return self._jobs.get(run)

    def get(self, run: str) -> Run:
        return job.run if (job := self.job(run)) else self._store.load(run)

    def page(self, offset: int, limit: int) -> RunPage:
        page = self._store.page(offset, limit)
        page.runs = [job.run if (job := self.job(run.id)) else run for run in page.runs]
        return page

    def cancel(self, run: str, reason: FedmstError | None = None) -> None:
        if job := self.job(run):
            job.cancellation.cancel(reason := reason or CancelledError("the run was cancelled"))
            if job.started.acquire(blocking=False):
                self._end(job, _failed(job.run, reason))

    def prune(self, days: float) -> int:
        return self._store.prune(days)

    async def site_status(self) -> list[SiteStatus]:
        """This one is for the event loop."""
        return list(await asyncio.gather(*(site.status() for site in self.sites)))

    def stop(self) -> None:
        """Fail whatever is under way, and wait until that is stored."""
        with self._lock:
            self._stopped = True
        for run in list(self._jobs):
            self.cancel(run, UnreachableError("the coordinator stopped during the run"))
        self._workers.shutdown()

    def _work(self, job: Job) -> None:
        if not job.started.acquire(blocking=False):
            return
        job.run = job.run.model_copy(update={"status": "running"})
        log.info("run started", extra={"run": job.run.id, "problem": job.run.problem})
        try:
            outcome = self._execute(job)
            progress = Progress(rounds=outcome.cost.rounds, expected_rounds=outcome.cost.rounds)
            run = job.run.model_copy(update={"progress": progress, "warnings": outcome.warnings})
            run.cost, run.disclosure = outcome.cost, outcome.disclosure
            if isinstance(outcome.answer, FedmstError):
                run = _failed(run, outcome.answer)
            else:
                run.status, run.result = "succeeded", outcome.answer
        except Exception:
            log.exception("a run failed", extra={"run": job.run.id})
            run = _failed(job.run, FedmstError("internal error; see the log"))
        self._end(job, run)

    def _execute(self, job: Job) -> Outcome:
        def attempt(
            run: str, question: Question, known: Roster | None, stage: str | None = None
        ) -> Outcome:
            def report(progress: Progress) -> None:
                progress.stage = stage or progress.stage
                job.run.progress = progress

            sites = self._federation(run, job.cancellation)
            sites.report = report
            outcome = execute(sites, question, known, self._settings.max_name_length)
            self._roster = outcome.roster or self._roster
            return outcome

        if isinstance(job.question, Compare):
            parts = (f"{job.run.id}-{number}" for number in itertools.count(1))
            return compare(job.question, lambda mst, name: attempt(next(parts), mst, None, name))
        return attempt(job.run.id, job.question, self._roster)

    def _federation(self, run: str, cancellation: Cancellation) -> Federation:
        return Federation(self.sites, run, self._loop, cancellation)

    def _end(self, job: Job, run: Run) -> None:
        try:
            self._store.save(run)
            del self._jobs[run.id]
            if self._settings.keep_runs_days:
                self.prune(self._settings.keep_runs_days)
        except Exception as error:  # the disk is full, say: the run stays in memory, as failed
            log.exception("a run could not be stored", extra={"run": run.id})
            job.run = run = _failed(run, FedmstError(f"the run could not be stored: {error}"))
        self.metrics.observe(run)
        about = {"run": run.id, "error": run.error and run.error.message}
        log.info(f"run {run.status}", extra={key: value for key, value in about.items() if value})
        job.ended.set_result(run)


def _failed(run: Run, error: FedmstError) -> Run:
    status = "cancelled" if isinstance(error, CancelledError) else "failed"
    failure = Failure(code=error.code, message=error.message, site=error.site)
    return run.model_copy(update={"status": status, "result": None, "error": failure})
