"""What a site keeps: its share of each answer, and the audit log of all that left it."""

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import pyarrow as pa
import sqlalchemy as sa

from site_protocol.messages.base import Shown
from site_protocol.service.state_db import StateDatabase
from site_protocol.wire.encoding import table_from_bytes, table_to_bytes

FILE = "site.sqlite"
DAY = 86400
INLINE = 2048
"""A longer body is kept once in `blobs`, however many runs repeat it."""
REFERENCE = b"sha256:"

tables = sa.MetaData()
blobs = sa.Table(
    "blobs",
    tables,
    sa.Column("reference", sa.LargeBinary, primary_key=True),
    sa.Column("body", sa.LargeBinary, nullable=False),
)
audit = sa.Table(
    "audit",
    tables,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("site", sa.Text, nullable=False),
    sa.Column("run", sa.Text, nullable=False, index=True),
    sa.Column("step", sa.Integer, nullable=False),
    sa.Column("time", sa.Float, nullable=False, index=True),
    sa.Column("asker", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("query", sa.LargeBinary, nullable=False),
    sa.Column("reply", sa.LargeBinary, nullable=False),
    sa.Column("failed", sa.Boolean, nullable=False),
    sa.Column("new_edges", sa.Integer, nullable=False),
    sa.Column("shown", sa.Text, nullable=False),
)
shares = sa.Table(
    "shares",
    tables,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("run", sa.Text, primary_key=True),
    sa.Column("time", sa.Float, nullable=False),
    sa.Column("problem", sa.Text, nullable=False),
    sa.Column("edges", sa.LargeBinary, nullable=False),
    sa.Column("names", sa.LargeBinary, nullable=False),
    sa.Column("labels", sa.LargeBinary),
)
_BODIES = audit.c.query, audit.c.reply, shares.c.edges, shares.c.names, shares.c.labels
_RECORD = str(audit.insert().compile(column_keys=audit.c.keys()[1:]))
"""Compiled once and given straight to the driver, since `prim` waits for it in every round."""


class Body(NamedTuple):
    """Bytes, and what stands for them in a row."""

    data: bytes
    stored: bytes

    @classmethod
    def of(cls, data: bytes) -> Self:
        short = len(data) <= INLINE and not data.startswith(REFERENCE)
        return cls(data, data if short else REFERENCE + hashlib.sha256(data).digest())

    @classmethod
    def of_columns(cls, **columns: object) -> Self:
        return cls.of(table_to_bytes(pa.table(columns)))

    @property
    def tag(self) -> str | None:
        """A name for long bytes."""
        return None if self.stored == self.data else self.stored.removeprefix(REFERENCE).hex()


class Call(NamedTuple):
    """One query as it arrived."""

    run: str
    step: int
    kind: str
    body: bytes
    asker: str


class Entry(NamedTuple):
    """One query and its reply, or the problem document that refused it."""

    call: Call
    reply: Body
    shown: Shown
    """In the run, with this reply."""
    new_edges: int = 0
    failed: bool = False
    time: float = 0


class Share(NamedTuple):
    """Tables as Arrow streams. The names are apart, as they seldom change from run to run."""

    problem: str
    edges: Body
    """`source` and `target` as positions among the names, `weight`, and perhaps `id`."""
    names: Body
    """`vertex`."""
    labels: Body | None = None
    """`label`, for each name."""


def open_database(folder: Path | None) -> StateDatabase:
    return StateDatabase(folder and folder / FILE, tables, Path(__file__).with_name("migrations"))


class Store:
    """One site's records. The sites of one process may have a database in common."""

    def __init__(self, database: StateDatabase, site: str) -> None:
        self._database, self.site = database, site

    def record(
        self,
        entry: Entry,
        share: Share | None = None,
        check: Callable[[Callable[[], int]], None] = lambda shown_today: None,
    ) -> None:
        """Log a reply and keep the share with it, unless `check` raises. A Close drops the share.

        `check` can ask for the edges shown in the last day, and no other reply leaves meanwhile.
        """
        call, query = entry.call, Body.of(entry.call.body)
        key = {"site": self.site, "run": call.run, "time": time.time()}
        # Prim's many small steps are synced by the commit that follows them.
        with self._database.transaction(synced=call.kind != "neighbours") as db:
            check(lambda: self._shown_today(db))
            row = {"step": call.step, "kind": call.kind, "asker": call.asker}
            bodies = {"query": _keep(db, query), "reply": _keep(db, entry.reply)}
            counts = {"new_edges": entry.new_edges, "shown": entry.shown.model_dump_json()}
            db.connection.execute(_RECORD, key | row | bodies | counts | {"failed": entry.failed})
            if share:
                parts = {"edges": share.edges, "names": share.names, "labels": share.labels}
                kept = {part: body and _keep(db, body) for part, body in parts.items()}
                db.execute(shares.insert(), key | kept | {"problem": share.problem})
            elif call.kind == "close":
                db.execute(shares.delete().filter_by(site=self.site, run=call.run))

    def last_entry(self, run: str) -> Entry | None:
        latest = sa.select(audit).filter_by(site=self.site, run=run).order_by(audit.c.id.desc())
        return next(self._entries(latest.limit(1)), None)

    def entries(self, run: str) -> Iterator[Entry]:
        return self._entries(sa.select(audit).filter_by(site=self.site, run=run).order_by("id"))

    def openings(self) -> Iterator[Entry]:
        """The first entry of each run, the latest run first."""
        first = sa.select(audit).filter_by(site=self.site, kind="open")
        return self._entries(first.order_by(audit.c.id.desc()))

    def failure(self, run: str) -> str | None:
        """Why a run was refused, or failed here."""
        failed = sa.select(audit).filter_by(site=self.site, run=run, failed=True)
        return next((json.loads(e.reply.data)["detail"] for e in self._entries(failed)), None)

    def share(self, run: str | None) -> pa.Table | None:
        """The edges that a run left here, as source, target, weight and id."""
        if (found := self._part(run, "edges")) is None:
            return None
        edges, names = found
        ids = edges["id"] if "id" in edges.column_names else pa.nulls(len(edges), pa.int64())
        ends = {end: names.take(edges[end]) for end in ("source", "target")}
        return pa.table({**ends, "weight": edges["weight"], "id": ids})

    def labels(self, run: str | None) -> pa.Table | None:
        """The cluster of each vertex, if the run was for clusters."""
        found = self._part(run, "labels")
        return found and found[0].add_column(0, "vertex", found[1])

    def _part(self, run: str | None, part: str) -> tuple[pa.Table, pa.ChunkedArray] | None:
        """One table of a run's share, and its names; with no run, of the latest."""
        own = sa.select(shares.c[part], shares.c.names).filter_by(site=self.site)
        latest = (own.filter_by(run=run) if run else own).order_by(shares.c.time.desc()).limit(1)
        with self._database.reading() as db:
            stored = db.execute(latest).first()
            if stored is None or stored[0] is None:
                return None
            table, names = (table_from_bytes(_fetch(db, body)) for body in stored)
        return table, names["vertex"]

    def _shown_today(self, db: sa.Connection) -> int:
        today = audit.c.site == self.site, audit.c.time > time.time() - DAY
        return db.scalar(sa.select(sa.func.sum(audit.c.new_edges)).where(*today)) or 0

    def _entries(self, selection: sa.Select[Any]) -> Iterator[Entry]:
        with self._database.reading() as db:
            rows = db.execute(selection).all()
        for row in rows:
            with self._database.reading() as db:
                call = Call(row.run, row.step, row.kind, _fetch(db, row.query), row.asker)
                reply = Body(_fetch(db, row.reply), row.reply)
            shown = Shown.model_validate_json(row.shown)
            yield Entry(call, reply, shown, row.new_edges, row.failed, row.time)


def site_names(database: StateDatabase) -> list[str]:
    with database.reading() as db:
        return list(db.scalars(sa.select(audit.c.site).distinct().order_by(audit.c.site)))


def prune(database: StateDatabase, days: float) -> int:
    """Forget the runs that ended longer ago, but none that the daily cap still counts."""
    before = time.time() - max(days, 1) * DAY
    old = sa.select(audit.c.run).group_by(audit.c.run).having(sa.func.max(audit.c.time) < before)
    used = sa.union(*(sa.select(column).where(column.is_not(None)) for column in _BODIES))
    with database.transaction() as db:
        count = len(db.execute(old).all())
        db.execute(shares.delete().where(shares.c.run.in_(old)))
        db.execute(audit.delete().where(audit.c.run.in_(old)))
        db.execute(blobs.delete().where(blobs.c.reference.not_in(used)))
    return count


def _keep(db: sa.Connection, body: Body) -> bytes:
    if body.tag:
        known = sa.select(blobs.c.reference).filter_by(reference=body.stored)
        if db.scalar(known) is None:
            db.execute(blobs.insert(), {"reference": body.stored, "body": body.data})
    return body.stored


def _fetch(db: sa.Connection, stored: bytes) -> bytes:
    if not stored.startswith(REFERENCE):
        return stored
    return bytes(db.execute(sa.select(blobs.c.body).filter_by(reference=stored)).scalar_one())
