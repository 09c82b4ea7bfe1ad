"""The coordinator's record of its runs."""

import time
from pathlib import Path

import sqlalchemy as sa

from coordinator.records import Failure, Run, RunPage
from site_protocol.errors import NotFoundError
from site_protocol.service.state_db import StateDatabase
from site_protocol.wire.encoding import decode, encode

FILE = "coordinator.sqlite"
UNDER_WAY = ("queued", "running")
_BULK = {
    "result": {"edges", "labels", "shared_vertices", "contenders", "distances", "directions"},
    "warnings": True,
}

tables = sa.MetaData()
runs = sa.Table(
    "runs",
    tables,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("created", sa.Float, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("summary", sa.Text, nullable=False),
    sa.Column("record", sa.LargeBinary, nullable=False),
    sa.Column("client", sa.Text, index=True),
)


class Store:
    """The runs in an SQLite database in a folder, or with no folder in memory."""

    def __init__(self, folder: Path | None) -> None:
        migrations = Path(__file__).with_name("migrations")
        self._database = StateDatabase(folder and folder / FILE, tables, migrations)

    def save(self, run: Run) -> None:
        row = {"id": run.id, "created": run.created.timestamp(), "status": run.status}
        row |= {"summary": _summary(run), "record": encode(run), "client": run.client}
        with self._database.transaction(synced=run.ended) as db:
            db.execute(runs.insert().prefix_with("OR REPLACE"), row)

    def load(self, run: str) -> Run:
        with self._database.reading() as db:
            record = db.scalar(sa.select(runs.c.record).filter_by(id=run))
        if record is None:
            raise NotFoundError(f"there is no run {run[:80]}")
        return decode(Run, record)

    def page(self, offset: int, limit: int, client: str | None = None) -> RunPage:
        """Some of the runs in short, the latest first. With a client, only that one's."""
        own = [] if client is None else [runs.c.client == client]
        latest = sa.select(runs.c.summary).where(*own).order_by(runs.c.created.desc())
        with self._database.reading() as db:
            total = db.execute(sa.select(sa.func.count(runs.c.id)).where(*own)).scalar_one()
            summaries = db.scalars(latest.offset(offset).limit(limit)).all()
        listed = [Run.model_validate_json(summary) for summary in summaries]
        return RunPage(runs=listed, total=total, offset=offset, limit=limit)

    def fail_interrupted(self) -> list[Run]:
        """Mark the runs that a stopped coordinator left under way, and list them."""
        with self._database.reading() as db:
            interrupted = db.scalars(sa.select(runs.c.id).where(runs.c.status.in_(UNDER_WAY))).all()
        error = Failure(code="unreachable", message="the coordinator stopped during the run")
        loaded = list(map(self.load, interrupted))
        for run in loaded:
            self.save(run.model_copy(update={"status": "failed", "error": error}))
        return loaded

    def prune(self, days: float) -> int:
        """Forget the ended runs that are older than this, and count them."""
        old = runs.c.created < time.time() - days * 86400, runs.c.status.not_in(UNDER_WAY)
        with self._database.transaction() as db:
            return db.execute(runs.delete().where(*old)).rowcount

    def close(self) -> None:
        self._database.close()


def _summary(run: Run) -> str:
    cost = run.cost and run.cost.model_copy(update={"sites": {}, "timeline": []})
    disclosure = run.disclosure and run.disclosure.model_copy(update={"sites": {}})
    return run.model_copy(update={"cost": cost, "disclosure": disclosure}).model_dump_json(
        exclude=_BULK  # type: ignore[arg-type]
    )
