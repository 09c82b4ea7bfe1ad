"""Comparing two runs of a coordinator, chosen by their ids or by a label."""

from collections.abc import Callable
from typing import Any

from coordinator.changes import ComparedAnswer, Diff, LongList, compare
from coordinator.phases.conditions import EDGE_LISTS, ENTRY_KEYS
from coordinator.problems import PROBLEMS
from coordinator.problems.base import Options, Question
from coordinator.records import Run, RunPage
from site_protocol.errors import BadInputError, NotFoundError

_SAME_ANSWER = {
    *("a", "b", "algorithm", "bands", "engine"),
    *("carry", "collect", "collect_allowed", "sites", "skip_unavailable"),
}
"""The options that change how an answer is found and not what it is. Sites are compared apart."""


def compare_runs(
    get: Callable[[str], Run],
    list_runs: Callable[..., RunPage],
    before: str | None,
    after: str | None,
    label: str | None,
) -> Diff:
    """Compare two runs, or the latest two with a label that succeeded.

    The two functions read a run and list runs, so a caller can compare just what it may read.
    """
    if label is None and before and after:
        return compare(compared_answer_of(get(before)), compared_answer_of(get(after)))
    if label is None or before or after:
        raise BadInputError("name the two runs to compare, or else give a label")
    latest = list_runs(limit=2, label=label, status="succeeded").runs
    if len(latest) < 2:
        raise NotFoundError(
            f"{'only one' if latest else 'no'} run with the label {label[:200]!r} has succeeded, "
            "and a comparison needs two"
        )
    diff = compare(compared_answer_of(get(latest[1].id)), compared_answer_of(get(latest[0].id)))
    for run in list_runs(limit=1, label=label).runs:
        if run.status != "succeeded":
            diff.warnings.append(f"the latest run with this label, {run.id}, {_state(run)}")
    if latest[0].client != latest[1].client:
        diff.warnings.append("the two runs were asked by different clients")
    return diff


def compared_answer_of(run: Run) -> ComparedAnswer:
    """A run's collected edges, and all that could make them differ from another run's."""
    problem, result = PROBLEMS[run.problem], run.result
    if result is None:
        raise BadInputError(f"run {run.id} {_state(run)}, so it has no answer to compare")
    if not (problem.collects or problem.excerpt):
        raise BadInputError(f"run {run.id} asked for {run.problem}, which has no edges to compare")
    if problem.collects and result.edges is None and not result.negative:
        raise BadInputError(
            f"run {run.id} did not collect its edges; each owner can compare its own shares "
            "with `fedmst site diff`"
        )
    # A run that release 0.1.0 stored names its sites only in its disclosure.
    sites = sorted(run.sites or (run.disclosure.sites if run.disclosure else ()))
    asked = circumstances_of(run.problem, run.options) | {"sites": {"the list": sites}}
    warnings = []
    if lacking := ", ".join(result.not_collected or ()):
        warnings.append(f"run {run.id} lacks the edges of {lacking}, which were not collected")
    return ComparedAnswer(run.id, run.to_arrow(), problem.directed, result.unit, asked, warnings)


def circumstances_of(problem: str, options: Options) -> dict[str, dict[str, Any]]:
    """The options that decide an answer: the question's own, and those that all questions have."""
    deciding = {
        name: value
        for name, value in options.items()
        if name not in _SAME_ANSWER and not _is_unset(name, value)
    }
    for name in deciding.keys() & EDGE_LISTS:
        deciding[name] = _entries(deciding[name], deciding.pop(f"{name}_digest", None))
    conditions = {name: deciding.pop(name) for name in Question.model_fields if name in deciding}
    return {"questions": {"the problem": problem, **deciding}, "conditions": conditions}


def _is_unset(name: str, value: object) -> bool:
    """Whether an option says nothing. A false `directed` does: it overrides what sources say."""
    return value in (None, []) or (value is False and name != "directed")


def _entries(recorded: Any, digest: str | None) -> list[dict[str, Any]] | LongList:
    """Banned or built edges, from the rows or the length in a run, or a site's log of columns."""
    if isinstance(recorded, int):
        return LongList(recorded, digest)
    if isinstance(recorded, dict):
        rows = zip(*recorded.values(), strict=True)
        recorded = [dict(zip(recorded, row, strict=True)) for row in rows]
    return [
        {key: str(entry[key]) for key in ENTRY_KEYS if entry.get(key) is not None}
        for entry in recorded
    ]


def _state(run: Run) -> str:
    return "has failed" if run.status == "failed" else f"is {run.status}"
