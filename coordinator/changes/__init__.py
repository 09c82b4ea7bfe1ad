"""What has changed between two answers: of two runs, of two files, or of two shares of one site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from pydantic import Field

from associative_core.graph import Weights
from associative_core.kernels.differences import difference, differences
from associative_core.weights import as_decimal, exact_sum, rounded
from coordinator.accounts import Number, Record
from coordinator.changes.matching import has_column, match
from coordinator.tables import Edge, table_of, weights_of
from coordinator.wording import amount, counted
from site_protocol.errors import BadInputError
from site_protocol.rows import EDGE_COLUMNS
from site_protocol.vertices.numbering import number
from site_protocol.wire.columns import numbers_to_arrow


class RepricedEdge(Edge):
    """An edge of both answers, whose `weight` is the later one."""

    old_weight: Number
    change: Number


class Change(Record):
    """A figure of both answers."""

    before: Number
    after: Number
    change: Number = Field(description="After less before.")


class SiteChange(Record):
    """One site's part of both answers."""

    edge_count: Change
    total_weight: Change


class Diff(Record):
    """What has changed between two answers. In Python, each list of edges is an Arrow table."""

    before: str = Field(description="The earlier run's id, or the file's name.")
    after: str
    changed: bool = Field(description="Whether any edge was added, removed or repriced.")
    added: Annotated[Any, table_of(Edge)]
    removed: Annotated[Any, table_of(Edge)]
    repriced: Annotated[Any, table_of(RepricedEdge)]
    edge_count: Change
    total_weight: Change
    unit: str | None = None
    by_site: dict[str, SiteChange]
    warnings: list[str] = Field(description="Why the two may not be comparable.")

    @property
    def headline(self) -> str:
        """The change in one sentence."""
        total = self.total_weight
        if not self.changed:
            size = counted(int(self.edge_count.after), "edge")
            return f"No change: weight {amount(total.after, self.unit)}, {size}"
        lists = {"added": self.added, "removed": self.removed, "repriced": self.repriced}
        counts = ", ".join(f"{len(edges):,} {what}" for what, edges in lists.items() if len(edges))
        before, after, change = (
            amount(value, self.unit) for value in (total.before, total.after, total.change)
        )
        return f"Changed: {counts}; weight {before} to {after} ({'+' * (total.change > 0)}{change})"


@dataclass(frozen=True)
class LongList:
    """A list of edges that was too long to record with its run."""

    length: int
    digest: str | None

    def __str__(self) -> str:
        return counted(self.length, "edge")


@dataclass(frozen=True)
class ComparedAnswer:
    """One of the two answers to compare."""

    name: str
    edges: pa.Table
    """The answer's edges, with at least the columns site, source, target, weight and id."""
    directed: bool | None = None
    """Whether the edges are arcs, if that is known."""
    unit: str | None = None
    circumstances: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """What is known of how it came about, by topic, such as "questions" or "sites"."""
    warnings: Sequence[str] = ()


def compare(before: ComparedAnswer, after: ComparedAnswer) -> Diff:
    """The edges that came, went or changed their weight, and what that does to the totals."""
    for answer in before, after:
        if answer.edges["weight"].null_count:
            raise BadInputError(f"{answer.name} lists edges without a weight, so it has no total")
    known_directions = {before.directed, after.directed} - {None}
    old, new = (answer.edges.select(EDGE_COLUMNS) for answer in (before, after))
    found = match(old, new, directed=known_directions == {True})
    was, repriced = old.take(found.repriced_from), new.take(found.repriced_to)
    change = differences(weights_of(repriced)[0], weights_of(was)[0])
    repriced = repriced.append_column("old_weight", was["weight"])
    warnings = [*_other_circumstances(before, after), *before.warnings, *after.warnings]
    if found.turned and not known_directions:
        warnings.append(
            f"the ends of {counted(found.turned, 'edge')} are now the other way round, which "
            "counts as no change; if the edges are arcs, pass --directed"
        )
    return Diff.model_construct(
        before=before.name,
        after=after.name,
        changed=any(map(len, (found.added, found.removed, repriced))),
        added=new.take(found.added),
        removed=old.take(found.removed),
        repriced=repriced.append_column("change", numbers_to_arrow(change)),
        **dict(_change(weights_of(old)[0], weights_of(new)[0])),
        unit=after.unit if before.unit in (None, after.unit) else None,
        by_site=_by_site(old, new),
        warnings=warnings,
    )


def _change(before: Weights, after: Weights) -> SiteChange:
    old, new = (as_decimal(rounded(exact_sum(own), _has_floats(own))) for own in (before, after))
    return SiteChange(
        edge_count=Change(before=len(before), after=len(after), change=len(after) - len(before)),
        total_weight=Change(before=old, after=new, change=difference(new, old)),
    )


def _has_floats(weights: Weights) -> bool:
    return weights.dtype.kind == "f" or (weights.dtype == object and float in map(type, weights))


def _by_site(before: pa.Table, after: pa.Table) -> dict[str, SiteChange]:
    if any(len(edges) and not has_column(edges, "site") for edges in (before, after)):
        return {}
    names, owners = number(
        [edges["site"].cast(pa.string()).fill_null("") for edges in (before, after)]
    )

    def weights_by_site(edges: pa.Table, owner: np.ndarray) -> list[Weights]:
        ends = np.bincount(owner, minlength=len(names)).cumsum()
        return np.split(weights_of(edges)[0][np.argsort(owner)], ends)[:-1]

    changes = map(_change, *map(weights_by_site, (before, after), owners))
    return dict(sorted(zip(names.to_pylist(), changes, strict=True)))


def _other_circumstances(before: ComparedAnswer, after: ComparedAnswer) -> Iterator[str]:
    """A warning for each way in which two answers came about differently."""
    for topic, old in before.circumstances.items():
        new = after.circumstances.get(topic, old)
        phrases = [
            _difference_in_words(key, old.get(key), new.get(key))
            for key in {**old, **new}
            if _in_any_order(old.get(key)) != _in_any_order(new.get(key))
        ]
        if phrases:
            more = f"; and {len(phrases) - 5:,} more" if len(phrases) > 5 else ""
            yield f"the two runs had other {topic}: {'; '.join(phrases[:5])}{more}"
    if before.unit and after.unit and before.unit != after.unit:
        yield f"the weights were in {before.unit} and are in {after.unit}"
    for name in "site", "id":
        for one, other in (before, after), (after, before):
            if (
                has_column(one.edges, name)
                and len(other.edges)
                and not has_column(other.edges, name)
            ):
                yield f"only {one.name} gives each edge's {name}, so that is not compared"


def _in_any_order(value: object) -> object:
    """An option's value for comparing. The order of a list's items changes no answer."""
    return sorted(map(repr, value)) if isinstance(value, list) else value


def _difference_in_words(key: str, old: object, new: object) -> str:
    was, now = _spelled(old), _spelled(new)
    # Two lists may differ only in what their short spellings leave out.
    return f"{key} has other entries" if was == now else f"{key} was {was} and is {now}"


def _spelled(value: object) -> str:
    """An option's value in at most 80 characters."""
    if value is None:
        return "not set"
    if isinstance(value, dict) and {"source", "target"} <= value.keys():
        return f"{value['source']} – {value['target']}"
    text = ", ".join(map(_spelled, value[:40])) if isinstance(value, list) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
