"""A site's journal on disk: its share of each answer, and the audit log of all that left it."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from site_agent.state.journal import DAY, REFERENCE, Body, Call, Charge, Check, Entry, Recent, Share
from site_protocol.messages.base import Shown
from site_protocol.service.state_db import StateDatabase

FILE = "site.sqlite"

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
    sa.Column("shown_in_all", sa.Text),
    sa.Column("marks", sa.LargeBinary),
    sa.Column("sent", sa.Integer),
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
_BODIES = (*audit.c["query", "reply", "marks"], *shares.c["edges", "names", "labels"])

# These go straight to the driver, since `prim` waits for them in every round.
_RECORD = str(audit.insert().compile()).replace(
    ":id", "max(:id, (SELECT coalesce(max(id), 0) + 1 FROM audit))"
)
"""An entry's id is its time in microseconds, so ids keep rising even if every entry is pruned."""
_FIRST_SINCE = "SELECT min(id) FROM audit INDEXED BY ix_audit_time WHERE time > ?"
_ENTRIES_AFTER = """SELECT id, time, new_edges, marks FROM audit NOT INDEXED
    WHERE id > ? AND site = ? AND time > ? ORDER BY id"""


def open_database(folder: Path | None) -> StateDatabase:
    """The state database in a folder, brought up to today's format; or else one in memory."""
    return StateDatabase(folder and folder / FILE, tables, Path(__file__).with_name("migrations"))


class Store:
    """One site's `Journal` in a state database, which the sites of one process may share."""

    def __init__(self, database: StateDatabase, site: str) -> None:
        self._database, self.site = database, site

    def record(self, entry: Entry, share: Share | None, check: Check) -> None:
        call, in_all = entry.call, entry.shown_in_all
        key = {"site": self.site, "run": call.run, "time": time.time()}
        row = key | {"step": call.step, "kind": call.kind, "asker": call.asker}
        row |= {"id": time.time_ns() // 1000}
        row |= {"new_edges": entry.new_edges, "failed": entry.failed, "sent": entry.sent}
        row |= {"shown": entry.shown.model_dump_json()}
        row |= {"shown_in_all": in_all and in_all.model_dump_json()}
        bodies = {"query": Body(call.body), "reply": entry.reply, "marks": entry.marks}
        parts = (
            {"edges": share.edges, "names": share.names, "labels": share.labels} if share else {}
        )
        # Packing and hashing take time, so they are done before other runs are kept waiting.
        row |= {name: body and body.stored for name, body in bodies.items()}
        kept = {name: body and body.stored for name, body in parts.items()}
        with self._database.transaction(synced=entry.synced) as db:
            check(lambda after: self._recent(db, after))
            for body in filter(None, (*bodies.values(), *parts.values())):
                _keep(db, body)
            db.connection.execute(_RECORD, row)
            if share:
                db.execute(shares.insert(), key | kept | {"problem": share.problem})
            elif call.kind == "close":
                db.execute(shares.delete().filter_by(site=self.site, run=call.run))

    def recent(self, after: int) -> Recent:
        with self._database.reading() as db:
            return list(self._recent(db, after))

    def last_entry(self, run: str) -> Entry | None:
        latest = sa.select(audit).filter_by(site=self.site, run=run).order_by(audit.c.id.desc())
        return next(self._entries(latest.limit(1)), None)

    def share(self, run: str | None) -> Share | None:
        own = sa.select(shares).filter_by(site=self.site)
        latest = (own.filter_by(run=run) if run else own).order_by(shares.c.time.desc()).limit(1)
        with self._database.reading() as db:
            if (row := db.execute(latest).first()) is None:
                return None
            edges, names = (Body(_fetch(db, part)) for part in (row.edges, row.names))
            return Share(row.problem, edges, names, row.labels and Body(_fetch(db, row.labels)))

    def entries(self, run: str) -> Iterator[Entry]:
        """The entries of a run in their order. Those of a comparison are those of its parts."""
        parts = audit.c.run.between(f"{run}-", f"{run}.") & audit.c.shown_in_all.is_not(None)
        own = sa.select(audit).filter_by(site=self.site).where((audit.c.run == run) | parts)
        return self._entries(own.order_by("id"))

    def openings(self) -> Iterator[Entry]:
        """The first entry of each run, the latest run first."""
        first = sa.select(audit).filter_by(site=self.site, kind="open")
        return self._entries(first.order_by(audit.c.id.desc()))

    def failure(self, run: str) -> str | None:
        """Why a run was refused, or failed here."""
        failed = sa.select(audit).filter_by(site=self.site, run=run, failed=True)
        return next((json.loads(e.reply.data)["detail"] for e in self._entries(failed)), None)

    def _recent(self, db: sa.Connection, after: int) -> Recent:
        start = time.time() - DAY
        if not after:
            (first,) = db.connection.execute(_FIRST_SINCE, (start,)).fetchone()
            if first is None:
                return
            after = first - 1
        rows = db.connection.execute(_ENTRIES_AFTER, (after, self.site, start)).fetchall()
        for number, when, count, marks in rows:
            yield Charge(number, when, count, marks and _fetch(db, marks))

    def _entries(self, selection: sa.Select[Any]) -> Iterator[Entry]:
        with self._database.reading() as db:
            rows = db.execute(selection).all()
        for row in rows:
            with self._database.reading() as db:
                call = Call(row.run, row.step, row.kind, _fetch(db, row.query), row.asker)
                reply = Body(_fetch(db, row.reply))
            shown = Shown.model_validate_json(row.shown)
            in_all = row.shown_in_all and Shown.model_validate_json(row.shown_in_all)
            yield Entry(
                call, reply, shown, in_all, row.new_edges, None, row.sent, row.failed, row.time
            )


def site_names(database: StateDatabase) -> list[str]:
    """The sites that have records in a database."""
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


def _keep(db: sa.Connection, body: Body) -> None:
    """Store a long body, unless it is there already."""
    if body.tag:
        known = sa.select(blobs.c.reference).filter_by(reference=body.stored)
        if db.scalar(known) is None:
            db.execute(blobs.insert(), {"reference": body.stored, "body": body.data})


def _fetch(db: sa.Connection, stored: bytes) -> bytes:
    if not stored.startswith(REFERENCE):
        return stored
    return bytes(db.execute(sa.select(blobs.c.body).filter_by(reference=stored)).scalar_one())
