"""A site's audit log, spelled out for its owner: who asked what, and what left in reply."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any

import numpy as np
from pydantic import BaseModel

from site_agent.disclosure.day import DailySpending
from site_agent.queries import QUERIES, query_class
from site_agent.state.journal import Entry
from site_agent.state.records import existing_share
from site_agent.state.store import SiteStore
from site_protocol.errors import FedmstError, NotFoundError
from site_protocol.messages.base import Close, Message, Open, Opened, Query, Shown, Spelling
from site_protocol.messages.policy import PASSING_ON
from site_protocol.messages.releases import charged_before_0_3, comparison_of
from site_protocol.wire.encoding import Model, decode


def audited_runs(
    site: SiteStore, run: str | None = None, since: datetime | None = None
) -> Iterator[dict[str, Any]]:
    """Who asked what, how it ended and what was shown, for each run; the latest first.

    The parts of a comparison are one run. `run` and `since` leave out other and earlier runs.
    """
    for run_id, (latest, *earlier) in _runs_with_parts(
        site, run, since.timestamp() if since else 0
    ):
        first, last = [latest, *earlier][-1], site.last_entry(latest.call.run) or latest
        asked, outcome = _fields_of(_query_of(first)), _outcome(site, last)
        if first.shown_in_all:
            failures = [site.failure(part.call.run) for part in (latest, *earlier)]
            asked |= {"problem": "compare", "algorithm": None}
            outcome = "; ".join(dict.fromkeys(filter(None, failures))) or "answered"
        yield {
            "run": run_id,
            "time": _time(first),
            "asker": first.call.asker,
            "client": asked.get("client"),
            "problem": asked.get("problem"),
            "algorithm": asked.get("algorithm"),
            "label": asked.get("label"),
            "conditions": _conditions_of(first),
            "outcome": outcome,
            "caution": PASSING_ON.get(asked.get("problem", "")) if last.shown.candidates else None,
            **(last.shown_in_all or last.shown).model_dump(),
        }


def origin_of_share(site: SiteStore, run: str | None) -> dict[str, Any]:
    """The run that left a share, or the latest share, and who asked what in it."""
    share = existing_share(site, run)
    first = next(site.openings(share.run))
    asked = _fields_of(_decoded(Open, first.call.body))
    return {
        "run": share.run,
        "time": _time(first),
        "asker": first.call.asker,
        "client": asked.get("client"),
        "problem": share.problem,
        "algorithm": asked.get("algorithm"),
        "maximum": asked.get("maximum"),
        "label": share.details.get("label"),
        "conditions": share.details.get("conditions", []),
        "what_if": share.details.get("what_if", False),
        "details": {key: value for key, value in share.details.items() if key != "read_from"},
    }


def question_of(site: SiteStore, run: str) -> tuple[dict[str, Any], int | None]:
    """The options with which a run opened here, and how many sites it said took part."""
    asked = _fields_of(_query_of(next(site.openings(run))))
    options = {name: asked[name] for name in asked if name not in {"problem", *Open.circumstances}}
    return (options.pop("conditions", None) or {}) | options, asked.get("site_count")


def totals_of(runs: list[dict[str, Any]]) -> dict[str, int]:
    """The number of these runs, and each count of `Shown` added up over them."""
    return {"runs": len(runs)} | {
        name: sum(run[name] for run in runs) for name in Shown.model_fields
    }


def _runs_with_parts(
    site: SiteStore, run: str | None, since: float
) -> Iterator[tuple[str, list[Entry]]]:
    """Each run's id, and the first entry of each of its parts, the latest first."""
    seen: set[str] = set()
    for first in site.openings(run, since):
        comparison = _comparison_id(first)
        if (run_id := comparison or first.call.run) not in seen:
            seen.add(run_id)
            yield run_id, list(site.openings(comparison)) if comparison else [first]


def _conditions_of(first: Entry) -> list[str]:
    """A run's conditions in words. Its first message has them in full."""
    asked = _decoded(Open, first.call.body)
    return asked.conditions.in_words() if asked and asked.conditions else []


def _comparison_id(first: Entry) -> str | None:
    asked = _decoded(Open, first.call.body) if first.shown_in_all else None
    return comparison_of(first.call.run, asked.comparison, asked.requires) if asked else None


def left_today(site: SiteStore, cap: int | None) -> int | None:
    """What is left of this daily cap, or else of the one under which the latest run opened."""
    if cap is None and (latest := next((e for e in site.openings() if not e.failed), None)):
        policy = decode(Opened, latest.reply.data).policy
        cap = policy.max_edges_per_day if policy else None
    return None if cap is None else max(0, cap - DailySpending().spent(site.recent))


def audited_messages(site: SiteStore, run: str) -> list[dict[str, Any]]:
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

    counts = [Shown(), *(entry.shown_in_all or entry.shown for entry in entries)]
    edges_and_costs = np.maximum.accumulate([charged_before_0_3(dict(own)) for own in counts])
    new_edges = np.diff(edges_and_costs).tolist()
    return [_message(entry, new, name) for entry, new in zip(entries, new_edges, strict=True)]


def _message(entry: Entry, new_edges: int, name: Callable[[int], str]) -> dict[str, Any]:
    query, kept = _query_of(entry), entry.reply.data
    answered = QUERIES[entry.call.kind] if query is None else query
    reply = None if entry.failed else _decoded(answered.reply, kept)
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
        "new_edges": new_edges,
        "charged": entry.new_edges,
        "offered": offered,
        "ends": spelling.ends if offered else None,
        "also": reply.summary(query, name) if reply else {},
        "query": _as_sent(query, entry.call.body),
        "reply": json.loads(kept) if entry.failed else _as_sent(reply, kept),
    }


def _outcome(site: SiteStore, last: Entry) -> str:
    """How a run ended. A query that was refused on the way need not have ended it."""
    kind = QUERIES[last.call.kind]
    if last.failed or kind is Close:
        return site.failure(last.call.run) or "closed"
    if not kind.ends_run:
        return "unfinished"
    return "share stored" if kind.stores_share else "answered"


def _query_of(entry: Entry) -> Query[Any] | None:
    """An entry's query, or None if it was refused as malformed."""
    try:
        return decode(query_class(entry.call.kind, entry.call.body), entry.call.body)
    except FedmstError:
        return None


def _vertex_list(site: SiteStore, entries: list[Entry]) -> list[Any]:
    """The names that the run's positions stand for. They may have left in an earlier run."""
    opening = next((e for e in entries if e.call.kind == "open" and not e.failed), None)
    if opening is None:
        return []
    if opening.names:
        return list(opening.names.table["vertex"].to_pylist())
    # Before format 3, an entry did not keep the names. So look for the reply that listed them.
    own = decode(Opened, opening.reply.data)
    for entry in chain([opening], site.openings()):
        if entry.shown.vertex_names and not entry.failed:
            opened = decode(Opened, entry.reply.data)
            if opened.digest == own.digest and opened.names is not None:
                return list(opened.names.to_pylist())
    share = site.share(opening.call.run)  # That reply has been pruned.
    return list(share.names.table["vertex"].to_pylist()) if share and not own.key else []


def _decoded(kind: type[Model], body: bytes) -> Model | None:
    """A stored message, or None if it was refused as malformed."""
    try:
        return decode(kind, body)
    except FedmstError:
        return None


def _fields_of(message: Message | None) -> dict[str, Any]:
    return message.model_dump(mode="json") if message else {}


class _AnyFields(BaseModel, extra="allow"):
    """Keeps whatever fields a message has."""


def _as_sent(message: Message | None, body: bytes) -> dict[str, Any]:
    """A message with the fields that this release ignores, too, which another may have sent."""
    return (decode(_AnyFields, body).model_extra or {}) | _fields_of(message) if message else {}


def _time(entry: Entry) -> str:
    return datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="seconds")
