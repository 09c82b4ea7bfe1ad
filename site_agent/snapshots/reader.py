"""From a source to the snapshot for a run, reading again unless nothing can have changed."""

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace

import pyarrow as pa

from associative_core.engines.choice import EngineChoice, engine_for, wants_star
from associative_core.engines.interface import Engine
from associative_core.engines.warmup import load_forest_kernels
from associative_core.jit import LARGE, start_early
from associative_core.memo import Memo
from associative_core.weights import reverse
from site_agent.settings import SiteSettings
from site_agent.snapshots.dask import gather_on_cluster
from site_agent.snapshots.pseudonyms import Pseudonyms
from site_agent.snapshots.snapshot import Snapshot
from site_agent.snapshots.streaming import Keep, gather, gather_arcs
from site_agent.sources.base import Batch, Direction, Source, ending, with_names
from site_agent.state.journal import Body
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
    skipped: int
    keeps: Keep
    direction: Direction | None
    """What the source declares, as `Batch.direction` explains."""
    warnings: tuple[str, ...]
    """For the run. They name no vertex if the site uses pseudonyms."""
    unit: str | None = None
    negative_weight: str | None = None
    """Where the owner finds the first negative weight, if there is one."""
    has_ways: bool = False
    """Whether a column says which way the rows go, so that its arcs are not just its rows."""
    memo: Memo = field(default_factory=Memo)

    def serves(self, keep: Keep, skip_invalid: bool) -> bool:
        """Whether it has the rows that a run needs, and lacks none that the run would refuse."""
        has_rows = self.keeps == keep or (
            self.keeps == "all" and not (keep == "arcs" and self.has_ways)
        )
        return has_rows and (skip_invalid or not self.skipped)

    def engine(self, choice: EngineChoice, maximum: bool) -> Engine:
        """An engine over the snapshot. A star engine is new each time, so its steps are taken."""

        def make() -> Engine:
            weight = reverse(graph.weight) if maximum else graph.weight
            return engine_for(choice, replace(graph, weight=weight))

        graph = self.snapshot.graph
        if wants_star(choice, graph):
            return make()
        return self.memo.reuse(("engine", maximum), [], make)


class Reader:
    """Reads one site's source, and keeps the last reading for as long as it is provably current."""

    def __init__(self, source: Source, settings: SiteSettings) -> None:
        self.pseudonyms = Pseudonyms(settings.pseudonym_key) if settings.pseudonym_key else None
        self._source, self._settings = source, settings
        self._lock = threading.Lock()
        self._last: tuple[Hashable, Reading] | None = None
        self._lists: deque[tuple[pa.Array, Body]] = deque(maxlen=2 if self.pseudonyms else 1)

    def read(self, keep: Keep, skip_invalid: bool, check: Callable[[], None]) -> Reading:
        """Today's table. `check` is called now and then, and raises if it is no longer wanted."""
        skip_invalid |= self._settings.skip_invalid
        with self._lock:  # runs that come together wait for one read
            version = self._source.version()
            if reading := self._still_good(version, keep, skip_invalid):
                return reading
            self._last = None
            if version is not None:
                reading = self._read(keep, skip_invalid, check)
                if self._source.version() == version:
                    self._last = version, reading
                return reading
        return self._read(keep, skip_invalid, check)

    def _still_good(self, version: Hashable, keep: Keep, skip_invalid: bool) -> Reading | None:
        if self._last is None:
            return None
        read_at, reading = self._last
        return reading if read_at == version and reading.serves(keep, skip_invalid) else None

    def _read(self, keep: Keep, skip_invalid: bool, check: Callable[[], None]) -> Reading:
        if self._settings.dask_scheduler and keep in ("minimum", "maximum"):
            found = gather_on_cluster(
                self._source, keep, skip_invalid, self._settings, check, self.pseudonyms
            )
        else:
            with ending(self._source.batches(skip_invalid)) as batches:
                if keep == "arcs":
                    found = gather_arcs(_checked(batches, check), skip_invalid)
                else:
                    found = gather(
                        _checked(batches, check), keep, self._settings.stream_rows, self.pseudonyms
                    )
        snapshot = Snapshot.of(found.edges)
        names = snapshot.names
        check_length(names, self._settings.max_name_length)
        warnings = found.notices
        if self.pseudonyms:  # The coordinator cannot look for these among pseudonyms.
            warnings += tuple(filter(None, [lookalike_warning(names, quoting=False)]))
            snapshot, names = self.pseudonyms.disguise(snapshot)
        else:
            warnings = tuple(map(with_names, warnings))
        has_every_row = not found.has_ways if keep == "arcs" else len(found.edges) == found.rows
        keeps = "all" if has_every_row else keep
        listed = self._packed(names)
        digest = hashlib.sha256(listed.stored).hexdigest()
        stored = self._packed(snapshot.names)
        counts = found.rows, found.skipped
        return Reading(
            snapshot,
            names,
            digest,
            listed,
            stored,
            *counts,
            keeps,
            found.direction,
            warnings,
            found.unit,
            found.negative_weight,
            found.has_ways,
        )

    def _packed(self, names: pa.Array) -> Body:
        """Most changes to a table leave its vertices, so the last bytes for them are kept."""
        for known, body in self._lists.copy():
            if known.equals(names):
                return body
        self._lists.append((names, body := Body.of_columns(vertex=names)))
        return body


def _checked(batches: Iterator[Batch], check: Callable[[], None]) -> Iterator[Batch]:
    for batch in batches:
        check()
        if len(batch.edges) >= LARGE:
            start_early(load_forest_kernels)
        yield batch
