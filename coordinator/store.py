"""The coordinator's record of its runs."""

import time
from pathlib import Path

import sqlalchemy as sa

from coordinator.records import Failure, Run, RunPage
from site_protocol.errors import NotFoundError
from site_protocol.messages.conditions import MOST_AVOIDED
from site_protocol.service.state_db import StateDatabase
from site_protocol.storage.blobs import Blobs, define_tables
from site_protocol.storage.body import Body
from site_protocol.storage.pruning import forget_runs
from site_protocol.wire.encoding import decode, encode, table_from_bytes

FILE = "coordinator.sqlite"
UNDER_WAY = ("queued", "running")
_LONG_FIELDS = {
    "result": {
        "edges",
        "by_site",
        "without",
        "labels",
        "shared_vertices",
        "contenders",
        "distances",
        "costs",
        "directions",
        "links_table",
    },
    "warnings": True,
}
"""The fields that can be long, which the list of runs leaves out."""
_LONGEST_LISTED_OPTION = MOST_AVOIDED
"""The list of runs gives only the length of a longer option, such as the pairs of a matrix."""

_LONGEST_INLINE = 1 << 14
"""A record up to this size stays in its row, which is quicker. Records are never shared."""
_USUAL_LOG_BYTES = 1 << 24
"""The size up to which routine pruning leaves the write-ahead log alone."""

tables = sa.MetaData()
define_tables(tables)
runs = sa.Table(
    "runs",
    tables,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("created", sa.Float, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("summary", sa.Text, nullable=False),
    sa.Column("record", sa.LargeBinary, nullable=False),
    sa.Column("client", sa.Text, index=True),
    sa.Column("edges", sa.LargeBinary),  # Before format 3, the edges were in the record.
)


class RunStore:
    """The runs in an SQLite database in a folder, or with no folder in memory."""

    def __init__(self, folder: Path | None) -> None:
        migrations = Path(__file__).with_name("migrations")
        self._database = StateDatabase(folder and folder / FILE, tables, migrations)
        self._blobs = Blobs(self._database)

    def save(self, run: Run) -> None:
        """Store a run, in place of any earlier state of it."""
        edges = None
        if run.result and run.result.edges is not None:
            edges, run = Body(run.result.edges.combine_chunks()), run.with_edges(None)
        record = Body(encode(run))
        apart = record if len(record.data) > _LONGEST_INLINE else None
        row = {"id": run.id, "created": run.created.timestamp(), "status": run.status}
        row |= {"summary": _summary(run), "client": run.client, "edges": edges and edges.stored}
        row |= {"record": record.stored if apart else record.data}
        packed = self._blobs.pack({"record": apart, "edges": edges})
        with self._database.transaction(synced=run.ended) as db:
            self._blobs.keep(db, run.id, packed)
            db.execute(runs.insert().prefix_with("OR REPLACE"), row)

    def load(self, run: str) -> Run:
        """A whole run. Its edges are not copied from the bytes that hold them."""
        with self._database.reading() as db:
            row = db.execute(sa.select(runs.c.record, runs.c.edges).filter_by(id=run)).first()
        if row is None:
            raise NotFoundError(f"there is no run {run[:80]}")
        found = decode(Run, self._blobs.load(row.record))
        return (
            found.with_edges(table_from_bytes(self._blobs.load(row.edges))) if row.edges else found
        )

    def page(
        self, offset: int, limit: int, client: str | None = None, **wanted: str | None
    ) -> RunPage:
        """Some of the runs in short, the latest first.

        They must have this client, and the `status`, `problem` or `label` given. None is any.
        """
        wanted["client"] = client
        matching = [_field(name) == value for name, value in wanted.items() if value is not None]
        latest = sa.select(runs.c.summary).where(*matching).order_by(runs.c.created.desc())
        with self._database.reading() as db:
            total = db.execute(sa.select(sa.func.count(runs.c.id)).where(*matching)).scalar_one()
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

    def prune(self, days: float, routine: bool = False) -> int:
        """Forget the ended runs that are older than this, and count them.

        A routine call, which a reply waits for, leaves a write-ahead log of the usual size alone.
        """
        old = runs.c.created < time.time() - days * 86400, runs.c.status.not_in(UNDER_WAY)
        with self._database.reading() as db:
            ids = db.scalars(sa.select(runs.c.id).where(*old).order_by(runs.c.created)).all()
        return forget_runs(self._database, ids, _delete, _USUAL_LOG_BYTES if routine else 0)

    def close(self) -> None:
        self._database.close()


def _delete(db: sa.Connection, run: str) -> None:
    db.execute(runs.delete().filter_by(id=run))


def _field(name: str) -> sa.ColumnElement[str]:
    """A field of a stored run, from its own column if it has one."""
    return runs.c[name] if name in runs.c else sa.func.json_extract(runs.c.summary, f"$.{name}")


def _summary(run: Run) -> str:
    """A run as the list of runs has it, in JSON."""
    options = {
        name: len(value)
        if isinstance(value, list) and len(value) > _LONGEST_LISTED_OPTION
        else value
        for name, value in run.options.items()
    }
    cost = run.cost and run.cost.model_copy(update={"sites": {}, "timeline": []})
    disclosure = run.disclosure and run.disclosure.model_copy(update={"sites": {}})
    short = run.model_copy(update={"options": options, "cost": cost, "disclosure": disclosure})
    return short.model_dump_json(exclude=_LONG_FIELDS)  # type: ignore[arg-type]
