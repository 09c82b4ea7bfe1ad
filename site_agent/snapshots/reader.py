"""From a source to the snapshot for a run, reading again unless nothing can have changed."""

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from associative_core.engines.choice import EngineChoice, engine_for, wants_star
from associative_core.engines.fast import FastEngine
from associative_core.engines.interface import Engine
from associative_core.engines.warmup import load_forest_kernels
from associative_core.jit import LARGE, start_early
from associative_core.memo import Memo
from site_agent.settings import SiteSettings
from site_agent.snapshots.conditions import ConditionEffect
from site_agent.snapshots.dask import gather_on_cluster
from site_agent.snapshots.history import ReadingHistory
from site_agent.snapshots.pseudonyms import Pseudonyms
from site_agent.snapshots.snapshot import Snapshot, ranked
from site_agent.snapshots.streaming import Keep, RowView, gather, gather_arcs
from site_agent.sources.base import Batch, Source, ending_read, with_names
from site_protocol.messages.conditions import Conditions
from site_protocol.rows import Direction
from site_protocol.storage.body import Body
from site_protocol.vertices.lookalikes import lookalike_warning
from site_protocol.vertices.numbering import check_length


@dataclass(eq=False)
class Reading:
    """A snapshot, and what has been worked out from it. Runs at the same time share one."""

    snapshot: Snapshot
    public_names: pa.Array
    """The names that may leave the site."""
    digest: str
    """SHA-256 of the public vertex names, so that an unchanged list need not be sent again."""
    listed_names: Body
    """`public_names`, as they are kept in the audit log."""
    stored_names: Body
    """The true names, as they are kept with a share."""
    rows: int
    """How many edges the source gave. An edge that it gives in both directions counts twice."""
    skipped: int
    """How many bad rows were left out."""
    keeps: Keep
    """Which of the source's edges the snapshot has."""
    direction: Direction | None
    """What the source declares, as `Batch.direction` explains."""
    warnings: tuple[str, ...]
    """The warnings for a run. They name no vertex if the site uses pseudonyms."""
    unit: str | None = None
    negative_weight: str | None = None
    """Where the owner finds the first negative weight, if there is one."""
    has_ways: bool = False
    """Whether a column says which way the rows go, so that its arcs are not just its rows."""
    attributes: tuple[str, ...] = ()
    """The other columns that were read."""
    kept_for: str | None = None
    """If it has only a forest, the conditions whose forest that is, as `key_of` gives them."""
    conditions: str | None = None
    """The conditions that have been applied to this reading, as `key_of` gives them."""
    whole: "Reading | None" = None
    """The reading that conditions have made this one from. The caps count its rows."""
    effect: ConditionEffect | None = None
    """What the applied conditions did to the whole table."""
    memo: Memo = field(default_factory=Memo)
    history: ReadingHistory = field(default_factory=lambda: ReadingHistory(0))
    """What the site keeps of earlier readings."""

    def serves(self, keep: Keep, skip_invalid: bool) -> bool:
        """Whether it has the rows that a run needs, and lacks none that the run would refuse."""
        has_rows = self.keeps == keep or (
            self.keeps == "all" and not (keep == "arcs" and self.has_ways)
        )
        return has_rows and (skip_invalid or not self.skipped)

    def engine(self, choice: EngineChoice, maximum: bool) -> Engine:
        """An engine over the snapshot. A star engine is new each time, and counts steps from 0."""

        def make() -> Engine:
            forest_of = partial(self.history.forest_of, self.public_names, maximum)
            return FastEngine(ranked(graph, maximum), forest_of)

        graph = self.snapshot.graph
        if wants_star(choice, graph):
            return engine_for(choice, ranked(graph, maximum))
        return self.memo.reuse(("engine", maximum), [], make)


def key_of(conditions: Conditions | None) -> str | None:
    """A value that is equal only for the same conditions."""
    if conditions is None:
        return None
    return hashlib.sha256(conditions.model_dump_json().encode()).hexdigest()


class Reader:
    """Reads one site's source, and keeps the last reading for as long as it is provably current."""

    def __init__(self, source: Source, settings: SiteSettings) -> None:
        self.pseudonyms = Pseudonyms(settings.pseudonym_key) if settings.pseudonym_key else None
        self.reads = 0
        """How often the table has been read."""
        self._source, self._settings = source, settings
        self._lock = threading.Lock()
        self._last: tuple[Hashable, Reading] | None = None
        self._last_under_conditions: Reading | None = None
        self._history = ReadingHistory(settings.stream_rows)
        self._packed_lists: deque[tuple[pa.Array, Body]] = deque(maxlen=4 if self.pseudonyms else 2)

    def read(
        self,
        keep: Keep,
        skip_invalid: bool,
        check: Callable[[], None],
        conditions: Conditions | None = None,
        offered: Sequence[str] | None = (),
    ) -> Reading:
        """A current snapshot, reused if the source has not changed, under any conditions.

        `check` is called now and then, and raises if the reading is no longer wanted. `offered`
        are the attributes that the owner offers. They are all read at once, so that no later
        condition needs another read. None offers any column, which is read when first needed.
        """
        wanted = _RunNeeds(keep, skip_invalid or self._settings.skip_invalid, conditions, offered)
        whole = self._without_conditions(wanted, check)
        if conditions is None:
            return whole
        last = self._last_under_conditions
        if last and last.whole is whole and last.conditions == key_of(conditions):
            return last
        last = self._last_under_conditions = None  # to make room for the next
        reading = self._under_conditions(conditions, whole)
        with self._lock:
            if self._last and self._last[1] is whole:
                self._last_under_conditions = reading
        return reading

    def _without_conditions(self, wanted: "_RunNeeds", check: Callable[[], None]) -> Reading:
        with self._lock:  # runs that come together wait for one read
            version = self._source.version()
            if self._last and self._last[0] == version and wanted.is_met_by(self._last[1]):
                return self._last[1]
            columns = wanted.columns(self._last[1].attributes if self._last else ())
            self._last = self._last_under_conditions = None
            if version is not None:
                reading = self._read(wanted, columns, check)
                if self._source.version() == version:
                    self._last = version, reading
                return reading
        return self._read(wanted, columns, check)

    def _under_conditions(self, conditions: Conditions, whole: Reading) -> Reading:
        effect = ConditionEffect.of(conditions, whole.snapshot, whole.public_names)
        effect.check()
        reading = replace(
            whole, snapshot=effect.snapshot(), whole=whole, effect=effect, memo=Memo()
        )
        reading.conditions = key_of(conditions)
        if whole.negative_weight and _negatives(reading) < _negatives(whole):
            reading.negative_weight = None  # That row may be one of those that have changed.
        if (remains := effect.remaining_vertices()) is not None:
            reading.public_names = whole.public_names.filter(remains)
            reading.listed_names = self._packed(reading.public_names)
            reading.digest = _digest_of(reading.listed_names)
            reading.stored_names = self._packed(reading.snapshot.names)
        return reading

    def _read(
        self, wanted: "_RunNeeds", columns: tuple[str, ...], check: Callable[[], None]
    ) -> Reading:
        self.reads += 1
        keep, skip_invalid, conditions, offered = wanted
        source, view = self._source, RowView(self.pseudonyms, conditions)
        if columns:
            source = source.with_attributes(columns, offered=offered is not None)
        if self._settings.dask_scheduler and keep in ("minimum", "maximum"):
            found = gather_on_cluster(source, keep, skip_invalid, self._settings, check, view)
        else:
            with ending_read(source.batches(skip_invalid)) as batches:
                if keep == "arcs":
                    found = gather_arcs(_while_wanted(batches, check), skip_invalid)
                else:
                    found = gather(
                        _while_wanted(batches, check), keep, self._settings.stream_rows, view
                    )
        snapshot = self._history.snapshot_of(found.edges, found.row_numbers)
        names = snapshot.names
        check_length(names, self._settings.max_name_length)
        warnings = found.notices
        if self.pseudonyms:  # The coordinator cannot look for these among pseudonyms.
            warnings += tuple(filter(None, [lookalike_warning(names, quoting=False)]))
            snapshot, names = self.pseudonyms.disguise(snapshot)
        else:
            warnings = tuple(map(with_names, warnings))
        listed = self._packed(names)
        return Reading(
            snapshot=snapshot,
            public_names=names,
            digest=_digest_of(listed),
            listed_names=listed,
            stored_names=self._packed(snapshot.names),
            rows=found.rows,
            skipped=found.skipped,
            keeps="all" if found.is_complete else keep,
            direction=found.direction,
            warnings=warnings,
            unit=found.unit,
            negative_weight=found.negative_weight,
            has_ways=found.has_ways,
            attributes=columns,
            kept_for=key_of(conditions),
            history=self._history,
        )

    def _packed(self, names: pa.Array) -> Body:
        """The names as a stored body.

        Most changes to a table leave its vertices, so the last bytes for them are kept.
        """
        for known, body in self._packed_lists.copy():
            if known.equals(names):
                return body
        self._packed_lists.append((names, body := Body.of_columns(vertex=names)))
        return body


class _RunNeeds(NamedTuple):
    """What a run needs of a reading."""

    keep: Keep
    skip_invalid: bool
    conditions: Conditions | None
    offered: Sequence[str] | None

    def columns(self, read_before: Sequence[str] = ()) -> tuple[str, ...]:
        """The attributes to read."""
        if self.offered is not None:
            return tuple(self.offered)
        needed = self.conditions.columns if self.conditions else []
        return tuple(dict.fromkeys([*read_before, *needed])) if needed else ()

    def is_met_by(self, whole: Reading) -> bool:
        """A forest that was kept under some conditions, or under none, serves only those."""
        has_all_rows = whole.keeps in ("all", "arcs")
        return (
            whole.serves(self.keep, self.skip_invalid)
            and (has_all_rows or whole.kept_for == key_of(self.conditions))
            and {*self.columns()} <= {*whole.attributes}
        )


def _negatives(reading: Reading) -> int:
    return int((reading.snapshot.graph.weight < 0).sum())


def _digest_of(names: Body) -> str:
    return hashlib.sha256(names.stored).hexdigest()


def _while_wanted(batches: Iterator[Batch], check: Callable[[], None]) -> Iterator[Batch]:
    """The batches, until `check` raises. A large one starts loading the kernels meanwhile."""
    for batch in batches:
        check()
        if len(batch.edges) >= LARGE:
            start_early(load_forest_kernels)
        yield batch
