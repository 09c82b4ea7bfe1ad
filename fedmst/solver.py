"""What a running coordinator and a federation in this process have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

from coordinator.problems.base import Question
from coordinator.problems.mst import Mst
from coordinator.records import Run, SiteStatus

RunWatcher = Callable[[Run], None]
"""A function that is called with a run as it stands, again and again until the run ends."""


class Solver(ABC):
    """Something that answers questions: a `Client` or a `LocalFederation`."""

    def solve(self, question: Question | None = None, watch: RunWatcher | None = None) -> Run:
        """Answer a question, by default `Mst()`. `watch` is shown the run while it is under way.

        As on the command line, the edges are collected unless the question says `collect=False`.
        A run that fails raises FedmstError, whose `run` has what it cost.
        """
        question = question or Mst()
        if "collect" not in question.model_fields_set:
            question = question.model_copy(update={"collect": True})
        run = self._run(question, watch or (lambda run: None))
        if error := run.failure():
            raise error
        return run

    @abstractmethod
    def sites(self) -> list[SiteStatus]:
        """Each site's reachability, release and policy."""

    @abstractmethod
    def close(self) -> None:
        """Release connections and threads."""

    @abstractmethod
    def _run(self, question: Question, watch: RunWatcher) -> Run:
        """Start a run and wait for its end. If the wait is interrupted, cancel it."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()
