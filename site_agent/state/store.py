"""A site's journal on disk: its share of each answer, and the audit log of all that left it."""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from site_agent.state.journal import DAY, Call, Charge, Check, Entry, Recent, Share
from site_protocol.messages.base import Shown
from site_protocol.service.state_db import StateDatabase
from site_protocol.storage.blobs import Blobs, Packed, define_tables
from site_protocol.storage.body import Body
from site_protocol.storage.pruning import forget_runs

FILE = "site.sqlite"

tables = sa.MetaData()
define_tables(tables)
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
    sa.Column("receipt", sa.LargeBinary),
    sa.Column("names", sa.LargeBinary),
    sa.Index("ix_audit_receipt", "receipt", "time", sqlite_where=sa.text("receipt IS NOT NULL")),
)
shares = sa.Table(
    "shares",
    tables,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("run", sa.Text, primary_key=True),
    sa.Column("time", sa.Float, nullable=False, index=True),
    sa.Column("problem", sa.Text, nullable=False),
    sa.Column("edges", sa.LargeBinary, nullable=False),
    sa.Column("names", sa.LargeBinary, nullable=False),
    sa.Column("labels", sa.LargeBinary),
    sa.Column("details", sa.Text),
    sa.Column("margins", sa.LargeBinary),
)
_SHARE_BODIES = ("edges", "names", "labels", "margins")

# These go straight to the driver, since `prim` waits for them in every round.
_RECORD = str(audit.insert().compile()).replace(
    ":id", "max(:id, (SELECT coalesce(max(id), 0) + 1 FROM audit))"
)
"""An entry's id is its time in microseconds, so ids keep rising even if every entry is pruned."""
_FIRST_SINCE = "SELECT min(id) FROM audit INDEXED BY ix_audit_time WHERE time > ?"
_ENTRIES_AFTER = """SELECT id, time, new_edges, marks FROM audit NOT INDEXED
    WHERE id > ? AND site = ? AND time > ? ORDER BY id"""


def open_database(folder: Path | None) -> StateDatabase:
    """The state database in a folder, brought up to the latest format; or else one in memory."""
    return StateDatabase(folder and folder / FILE, tables, Path(__file__).with_name("migrations"))


class SiteStore:
    """One site's `Journal` in a state database, which the sites of one process may share."""

    def __init__(self, database: StateDatabase, site: str) -> None:
        self._database, self.site = database, site
        self._blobs = Blobs(database)

    def record(self, entry: Entry, share: Share | None, check: Check) -> None:
        call, in_all = entry.call, entry.shown_in_all
        key = {"site": self.site, "run": call.run, "time": time.time()}
        row = key | {"step": call.step, "kind": call.kind, "asker": call.asker}
        row |= {"id": time.time_ns() // 1000, "receipt": entry.receipt}
        row |= {"new_edges": entry.new_edges, "failed": entry.failed, "sent": entry.sent}
        row |= {"shown": entry.shown.model_dump_json()}
        row |= {"shown_in_all": in_all and in_all.model_dump_json()}
        bodies = {"query": Body(call.body), "reply": entry.reply, "marks": entry.marks}
        bodies |= {"names": entry.names}
        row |= {name: body and body.stored for name, body in bodies.items()}
        packed = self._pack(call.kind, bodies)
        if share:
            parts = {name: getattr(share, name) for name in _SHARE_BODIES}
            kept = {name: body and body.stored for name, body in parts.items()}
            kept |= {"problem": share.problem, "details": json.dumps(dict(share.details))}
            packed += self._pack(share.problem, parts)
        with self._database.transaction(synced=entry.synced) as db:
            load = partial(self._blobs.load_within, db)
            check(lambda after: _charges(self._rows_after(db, after), load))
            self._blobs.keep(db, call.run, packed)
            db.connection.execute(_RECORD, row)
            if share:
                db.execute(shares.insert(), key | kept)
            elif call.kind == "close":
                db.execute(shares.delete().filter_by(site=self.site, run=call.run))

    def recent(self, after: int) -> Recent:
        with self._database.reading() as db:
            rows = self._rows_after(db, after)
        return _charges(rows, self._blobs.load)

    def has_receipt(self, receipt: bytes) -> bool:
        other = audit.alias()
        failed = sa.exists().where(
            other.c.run == audit.c.run, other.c.site == self.site, other.c.failed
        )
        own = sa.select(audit.c.id).filter_by(site=self.site, receipt=receipt)
        own = own.where(audit.c.time > time.time() - DAY, ~failed)
        with self._database.reading() as db:
            return db.scalar(own.limit(1)) is not None

    def last_entry(self, run: str) -> Entry | None:
        latest = sa.select(audit).filter_by(site=self.site, run=run).order_by(audit.c.id.desc())
        return next(self._entries(latest.limit(1)), None)

    def share(self, run: str | None) -> Share | None:
        return next(self.shares(run=run, limit=1), None)

    def shares(
        self,
        run: str | None = None,
        label: str | None = None,
        limit: int | None = None,
        what_if: bool = True,
    ) -> Iterator[Share]:
        """The shares, or those of one run or label, the latest first. Tables are loaded on use.

        Without `what_if`, those of runs whose conditions may have changed the answer are left out.
        """
        own = sa.select(shares).filter_by(site=self.site, **({"run": run} if run else {}))
        if label is not None:
            own = own.where(sa.func.json_extract(shares.c.details, "$.label") == label)
        if not what_if:
            own = own.where(sa.func.json_extract(shares.c.details, "$.what_if").is_not(True))
        with self._database.reading() as db:
            rows = db.execute(own.order_by(shares.c.time.desc()).limit(limit)).all()
        for row in rows:
            parts = {name: getattr(row, name) for name in _SHARE_BODIES}
            bodies = {name: stored and self._body(stored) for name, stored in parts.items()}
            yield Share(row.problem, details=json.loads(row.details or "{}"), run=row.run, **bodies)

    def entries(self, run: str) -> Iterator[Entry]:
        """The entries of a run in their order. Those of a comparison are those of its parts."""
        own = sa.select(audit).filter_by(site=self.site).where(_belongs_to(run))
        return self._entries(own.order_by("id"))

    def openings(self, run: str | None = None, since: float = 0) -> Iterator[Entry]:
        """The first entry of each run from a time on, or of one run's parts; the latest first."""
        first = sa.select(audit).filter_by(site=self.site, kind="open")
        first = first.where(_belongs_to(run)) if run else first
        return self._entries(first.where(audit.c.time >= since).order_by(audit.c.id.desc()))

    def failure(self, run: str) -> str | None:
        """Why a run was refused, or failed here: its latest failure, as it may outlive others."""
        failed = sa.select(audit).filter_by(site=self.site, run=run, failed=True)
        latest = next(self._entries(failed.order_by(audit.c.id.desc()).limit(1)), None)
        return json.loads(latest.reply.data)["detail"] if latest else None

    def _rows_after(self, db: sa.Connection, after: int) -> list[Any]:
        """The fields of a `Charge` for each entry of the last 24 hours after this one."""
        start = time.time() - DAY
        if not after:
            (first,) = db.connection.execute(_FIRST_SINCE, (start,)).fetchone()
            if first is None:
                return []
            after = first - 1
        return list(db.connection.execute(_ENTRIES_AFTER, (after, self.site, start)))

    def _pack(self, purpose: str, bodies: dict[str, Body | None]) -> list[Packed]:
        return self._blobs.pack({f"{self.site} {purpose} {name}": bodies[name] for name in bodies})

    def _body(self, stored: bytes) -> Body:
        return Body(partial(self._blobs.load, stored))

    def _entries(self, selection: sa.Select[Any]) -> Iterator[Entry]:
        with self._database.reading() as db:
            rows = db.execute(selection).all()
        for row in rows:
            call = Call(row.run, row.step, row.kind, self._blobs.load(row.query), row.asker)
            reply = self._body(row.reply)
            shown = Shown.model_validate_json(row.shown)
            in_all = row.shown_in_all and Shown.model_validate_json(row.shown_in_all)
            plain = {name: getattr(row, name) for name in ("new_edges", "sent", "failed", "time")}
            names = row.names and self._body(row.names)
            yield Entry(call, reply, shown, in_all, **plain, receipt=row.receipt, names=names)


def _charges(rows: list[Any], load: Callable[[bytes], bytes]) -> Recent:
    """The charges in these rows.

    The marks are loaded one entry at a time, since a whole day's may not fit in memory.
    """
    return (
        Charge(number, when, count, marks and load(marks)) for number, when, count, marks in rows
    )


def _belongs_to(run: str) -> sa.ColumnElement[bool]:
    """Whether an entry is of this run, or of a part of this comparison."""
    is_part = audit.c.run.between(f"{run}-", f"{run}.") & audit.c.shown_in_all.is_not(None)
    return (audit.c.run == run) | is_part


def site_names(database: StateDatabase) -> list[str]:
    """The sites that have records in a database."""
    with database.reading() as db:
        return list(db.scalars(sa.select(audit.c.site).distinct().order_by(audit.c.site)))


def prune(
    database: StateDatabase,
    days: float,
    go_on: Callable[[], bool] = lambda: True,
    site: str | None = None,
) -> int:
    """Forget the runs that ended longer ago, but none that the daily cap still counts.

    With `site`, any other sites in the database keep their records. A run's bodies then stay until
    the last of its sites forgets it.
    """
    before = time.time() - max(days, 1) * DAY
    later = audit.alias()
    goes_on = sa.exists().where(later.c.run == audit.c.run, later.c.time >= before)
    old = sa.select(audit.c.run).where(audit.c.time < before, ~goes_on).order_by(audit.c.time)
    with database.reading() as db:
        runs = list(dict.fromkeys(db.scalars(old.filter_by(site=site) if site else old)))
        of_others = set(db.scalars(old.where(audit.c.site != site)) if site else ())
    in_common = [run for run in runs if run in of_others]
    for run in in_common:
        with database.transaction(synced=False) as db:
            for table in shares, audit:
                db.execute(table.delete().filter_by(site=site, run=run))
    own = (run for run in runs if run not in of_others)
    return len(in_common) + forget_runs(database, takewhile(lambda _: go_on(), own), _delete)


def _delete(db: sa.Connection, run: str) -> None:
    sites = sa.select(audit.c.site).filter_by(run=run)
    db.execute(shares.delete().where(shares.c.site.in_(sites), shares.c.run == run))
    db.execute(audit.delete().filter_by(run=run))
