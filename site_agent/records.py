"""A site's state, as its owner reads it back."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from site_agent import store
from site_agent.queries import QUERIES
from site_agent.settings import default_folder
from site_agent.store import Entry, Store
from site_protocol.errors import BadInputError, FedmstError, NotFoundError
from site_protocol.messages.base import Opened
from site_protocol.service.state_db import StateDatabase
from site_protocol.wire.encoding import decode


@contextmanager
def existing_database(folder: Path | None, name: str | None) -> Iterator[StateDatabase]:
    """It can be read while the site runs."""
    if folder is None and name is None:
        raise BadInputError("give the site's --state folder, or its --name")
    folder = folder or default_folder(name or "")
    if not (folder / store.FILE).is_file():
        raise NotFoundError(f"no site keeps its state in {folder}")
    with closing(store.open_database(folder)) as database:
        yield database


@contextmanager
def existing_store(folder: Path | None, name: str | None) -> Iterator[Store]:
    with existing_database(folder, name) as database:
        names = store.site_names(database)
        if (name is None and len(names) > 1) or (name and names and name not in names):
            raise BadInputError(f"--name must be one of: {', '.join(names)}")
        yield Store(database, name or "".join(names))


def share_of(site: Store, run: str | None) -> tuple[pa.Table, pa.Table | None]:
    """The edges that a run left here, in the columns of a result, and any cluster labels."""
    edges = site.share(run)
    if edges is None:
        raise NotFoundError(f"this site has no share of {f'run {run}' if run else 'any run'}")
    ends = [edges[end].cast(pa.string()) for end in ("source", "target")]
    columns = [pa.repeat(site.site, len(edges)), *ends, edges["weight"], edges["id"]]
    return pa.table(columns, ["site", *edges.column_names]), site.labels(run)


def audited_runs(site: Store) -> Iterator[dict[str, Any]]:
    """Who asked what, how it ended and what was shown, for each run; the latest first."""
    for first in site.openings():
        last = site.last_entry(first.call.run) or first
        asked = _plain(QUERIES["open"], first.call.body)
        yield {
            "run": first.call.run,
            "time": _time(first),
            "asker": first.call.asker,
            "problem": asked.get("problem"),
            "algorithm": asked.get("algorithm"),
            "outcome": site.failure(first.call.run) or _ENDINGS.get(last.call.kind, "unfinished"),
            **last.shown.model_dump(),
        }


def audited_messages(site: Store, run: str) -> list[dict[str, Any]]:
    """Each query of a run and exactly what left in reply, with the offered edges spelled out."""
    entries = list(site.entries(run))
    if not entries:
        raise NotFoundError(f"the audit log has no run {run}")
    names, messages = _vertex_list(site, entries[0]), []
    for entry in entries:
        query, sent = QUERIES[entry.call.kind], entry.reply.data
        asked = _plain(query, entry.call.body)
        reply = json.loads(sent) if entry.failed else _plain(query.reply, sent)
        messages.append(
            {
                "step": entry.call.step,
                "time": _time(entry),
                "kind": entry.call.kind,
                "bytes": len(sent),
                "new_edges": entry.new_edges,
                "offered": _offered(asked, reply.get("links") or reply, names),
                "query": asked,
                "reply": reply,
            }
        )
    return messages


_ENDINGS = {"commit": "share stored", "reveal": "answered", "close": "closed"}


def _offered(asked: dict[str, Any], reply: dict[str, Any], names: list[Any]) -> list[list[Any]]:
    def name(position: int) -> str:
        return str(names[position]) if position < len(names) else f"vertex {position}"

    right = reply.get("right", reply.get("vertex", []))
    left = reply.get("left", [asked.get("vertex")] * len(right))
    edges = zip(left, right, reply.get("weight", []), strict=False)
    return [[name(one), name(other), weight] for one, other, weight in edges]


def _vertex_list(site: Store, first: Entry) -> list[Any]:
    """The names that the run's positions stand for. They may have left in an earlier run."""
    if first.failed or first.call.kind != "open":
        return []
    digest = decode(Opened, first.reply.data).digest
    for entry in site.openings():
        opened = None if entry.failed else decode(Opened, entry.reply.data)
        if opened and opened.digest == digest and opened.names is not None:
            return list(opened.names.to_pylist())
    return []


def _plain(kind: Any, body: bytes) -> dict[str, Any]:
    try:
        return dict(decode(kind, body).model_dump(mode="json"))
    except FedmstError:
        return {}  # it was refused as malformed


def _time(entry: Entry) -> str:
    return datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="seconds")
