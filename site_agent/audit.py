"""A site's audit log, spelled out for its owner: who asked what, and what left in reply."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any

import numpy as np

from site_agent.queries import QUERIES
from site_agent.runs.agent import comparison_of
from site_agent.state.journal import Entry
from site_agent.state.store import Store
from site_protocol.errors import FedmstError, NotFoundError
from site_protocol.messages.base import Message, Open, Opened, Spelling
from site_protocol.wire.encoding import Model, decode


def audited_runs(site: Store) -> Iterator[dict[str, Any]]:
    """Who asked what, how it ended and what was shown, for each run; the latest first.

    The parts of a comparison are one run.
    """
    runs: dict[str, list[Entry]] = {}
    for first in site.openings():
        whole = first.shown_in_all and comparison_of(first.call.run)
        runs.setdefault(whole or first.call.run, []).append(first)
    for run, (latest, *earlier) in runs.items():
        first, last = [latest, *earlier][-1], site.last_entry(latest.call.run) or latest
        asked = _plain(_decoded(Open, first.call.body))
        outcome = site.failure(latest.call.run) or _ending(last.call.kind)
        if first.shown_in_all:
            failures = [site.failure(part.call.run) for part in (latest, *earlier)]
            asked |= {"problem": "compare", "algorithm": None}
            outcome = "; ".join(dict.fromkeys(filter(None, failures))) or "answered"
        yield {
            "run": run,
            "time": _time(first),
            "asker": first.call.asker,
            "client": asked.get("client"),
            "problem": asked.get("problem"),
            "algorithm": asked.get("algorithm"),
            "outcome": outcome,
            **(last.shown_in_all or last.shown).model_dump(),
        }


def audited_messages(site: Store, run: str) -> list[dict[str, Any]]:
    """Each query of a run and exactly what left in reply, with the offered edges spelled out.

    In `offered`, an end that was not shown is None. `ends` says what the ends stand for, where
    they need not be those of a row.
    """
    entries = list(site.entries(run))
    if not entries:
        raise NotFoundError(f"the audit log has no run {run}")
    names = _vertex_list(site, entries)

    def name(position: int) -> str:
        return str(names[position]) if position < len(names) else f"vertex {position}"

    return [_message(entry, name) for entry in entries]


def _message(entry: Entry, name: Callable[[int], str]) -> dict[str, Any]:
    kind, kept = QUERIES[entry.call.kind], entry.reply.data
    query = _decoded(kind, entry.call.body)
    reply = None if entry.failed else _decoded(kind.reply, kept)
    spelling = reply.spelling(query) if reply else Spelling()
    offered = [
        [*(None if end is None else name(end) for end in ends), np.asarray(weight).item()]
        for *ends, weight in zip(spelling.left, spelling.right, spelling.weight, strict=True)
    ]
    return {
        "step": entry.call.step,
        "time": _time(entry),
        "kind": entry.call.kind,
        "bytes": len(kept) if entry.sent is None else entry.sent,
        "new_edges": entry.new_edges,
        "offered": offered,
        "ends": spelling.ends if offered else None,
        "also": reply.summary(query, name) if reply else {},
        "query": _plain(query),
        "reply": json.loads(kept) if entry.failed else _plain(reply),
    }


def _ending(kind: str) -> str:
    stored = "share stored" if QUERIES[kind].ends_run else "unfinished"
    return {"reveal": "answered", "close": "closed"}.get(kind, stored)


def _vertex_list(site: Store, entries: list[Entry]) -> list[Any]:
    """The names that the run's positions stand for. They may have left in an earlier run."""
    digest = None
    for entry in chain(entries, site.openings()):
        if entry.call.kind == "open" and not entry.failed:
            opened = decode(Opened, entry.reply.data)
            digest = digest or opened.digest
            if opened.digest == digest and opened.names is not None:
                return list(opened.names.to_pylist())
    return []


def _decoded(kind: type[Model], body: bytes) -> Model | None:
    """A stored message, or None if it was refused as malformed."""
    try:
        return decode(kind, body)
    except FedmstError:
        return None


def _plain(message: Message | None) -> dict[str, Any]:
    return message.model_dump(mode="json") if message else {}


def _time(entry: Entry) -> str:
    return datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="seconds")
