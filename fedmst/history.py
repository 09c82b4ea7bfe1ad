"""Earlier runs, at a coordinator or in a state folder, and what has changed between two answers."""

import os
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from coordinator.changes import ComparedAnswer, Diff, compare
from coordinator.changes.history import compare_runs, compared_answer_of
from coordinator.records import Run, RunPage, Status
from site_agent.redaction import redact
from site_agent.sources import ReadOptions, read_listed_edges
from site_agent.sources.options import ANSWER_TABLE
from site_protocol.errors import BadInputError, NotFoundError
from site_protocol.wire.encoding import decode

_RUN_AS_JSON = b'{"id":'
"""How the file begins that `--json` prints for a run."""


class History(ABC):
    """Something that keeps runs: a `Client`, or the state folder of local runs."""

    @abstractmethod
    def get(self, run: str) -> Run:
        """A whole run."""

    @abstractmethod
    def runs(
        self,
        offset: int = 0,
        limit: int = 50,
        *,
        status: Status | None = None,
        problem: str | None = None,
        client: str | None = None,
        label: str | None = None,
    ) -> RunPage:
        """The runs, the latest first; with filters, only those that have these values."""

    @abstractmethod
    def prune(self, older_than_days: float) -> int:
        """Forget the old runs, and count them."""

    @abstractmethod
    def close(self) -> None:
        """Release connections and files."""

    def diff(
        self, before: str | None = None, after: str | None = None, *, label: str | None = None
    ) -> Diff:
        """What changed between two collected runs: by their ids, or the latest two with a label."""
        return compare_runs(self.get, self.runs, before, after, label)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()


class StoredRuns(History):
    """The runs that a federation in one process has kept in its state folder."""

    def __init__(self, folder: Path) -> None:
        from coordinator.store import FILE, RunStore  # SQLAlchemy is slow to import

        if not (folder / FILE).is_file():
            raise NotFoundError(f"no runs are kept in {folder}; ask a question with that --state")
        self._store = RunStore(folder)

    def get(self, run: str) -> Run:
        return self._store.load(run)

    def runs(self, offset: int = 0, limit: int = 50, **filters: Any) -> RunPage:
        page = self._store.page(offset, limit, **filters)
        page.filters = {name: value for name, value in filters.items() if value is not None}
        return page

    def prune(self, older_than_days: float) -> int:
        return self._store.prune(older_than_days)

    def close(self) -> None:
        self._store.close()


def diff(before: object, after: object, *, directed: bool = False) -> Diff:
    """What changed between two answers. Each is a collected `Run`, an output file or a table.

    A run knows whether its edges are arcs. For two files or tables of arcs, pass `directed`.

    >>> import pyarrow as pa
    >>> monday = pa.table({"source": ["a", "b"], "target": ["b", "c"], "weight": [9, 5]})
    >>> friday = pa.table({"source": ["b", "a"], "target": ["a", "c"], "weight": [8, 4]})
    >>> diff(monday, friday).headline
    'Changed: 1 added, 1 removed, 1 repriced; weight 14 to 12 (-2)'
    """
    answers = [
        _compared_answer(before, "the first table"),
        _compared_answer(after, "the second table"),
    ]
    if directed:
        for answer in answers:
            if answer.directed is False:
                raise BadInputError(
                    f"the edges of run {answer.name} are no arcs; remove --directed"
                )
        answers = [replace(answer, directed=True) for answer in answers]
    return compare(*answers)


def _compared_answer(answer: object, name: str) -> ComparedAnswer:
    from fedmst.export.output import Output  # slow to import

    read = ReadOptions()
    if isinstance(answer, str | os.PathLike):
        name = os.fspath(answer)
        if Output(name).is_database:
            name, read = redact(name), ReadOptions(table=ANSWER_TABLE)
        else:
            answer = _printed_run(Path(name)) or answer
    if isinstance(answer, Run):
        return compared_answer_of(answer)
    return ComparedAnswer(name, read_listed_edges(answer, read))


def _printed_run(path: Path) -> Run | None:
    """The run in a file that `--json` wrote. Any other file is left to the readers of edges."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            is_run = file.read(len(_RUN_AS_JSON)) == _RUN_AS_JSON
        return decode(Run, path.read_bytes()) if is_run else None
    except (OSError, BadInputError):
        return None
