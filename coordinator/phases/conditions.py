"""The conditions that any question can have, and their way to the sites, which apply them.

Each site is sent the tests, the avoided vertices, and those listed edges that name it or no site.
It says which of the vertices and edges it has, since one that nobody has is most likely a slip.
"""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from associative_core.graph import Mask, Rows
from coordinator.downloads.text import joined_rows
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster, Vertex
from coordinator.tables import EdgeList, as_rows
from coordinator.wording import counted
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Opened, unless_given
from site_protocol.messages.conditions import (
    MOST_AVOIDED,
    MOST_LISTED,
    ColumnNames,
    Conditions,
    ListedEdges,
    Tests,
    at_most,
    conditions_in_words,
)
from site_protocol.vertices.lookalikes import suggestion

EDGE_LISTS = ("ban", "built")
ENTRY_KEYS = ("source", "target", "site", "id")
"""What decides which rows an entry of such a list means. A weight does not."""
LONGEST_RECORDED = 1000
"""The longest list of edges that a run's options have in full."""

_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)
_EdgeOption = Annotated[EdgeList, at_most(MOST_LISTED, "listed edges")]
_Avoided = Annotated[list[Vertex], Field(fail_fast=True), at_most(MOST_AVOIDED, "avoided vertices")]


class UnderConditions(BaseModel):
    """The options by which a question is asked of changed tables."""

    model_config = ConfigDict(defer_build=True)

    where: Annotated[Tests, _ONE_OR_MORE] | None = unless_given(
        title="Only rows where", description="Tests such as capacity>=100, which must all pass."
    )
    ban: _EdgeOption | None = unless_given(
        title="Banned edges", description="Each with source and target, and perhaps site and id."
    )
    avoid: Annotated[_Avoided, _ONE_OR_MORE] | None = unless_given(
        title="Avoided vertices", description="They are dropped with their edges."
    )
    built: _EdgeOption | None = unless_given(
        title="Built edges",
        description="They exist already, so they weigh 0 and the total is the new spending.",
    )
    built_where: Annotated[Tests, _ONE_OR_MORE] | None = unless_given(
        title="Built where",
        description="Tests such as status=built. A row that passes them all is built.",
    )
    carry: Annotated[ColumnNames, _ONE_OR_MORE] | None = unless_given(
        title="Columns to carry",
        description="They stay with each edge of the answer, as its attributes.",
    )

    @model_validator(mode="after")
    def _check_built(self) -> Self:
        if getattr(self, "maximum", False) and (self.built is not None or self.built_where):
            raise ValueError(
                "a built edge weighs 0, so --maximum would avoid it; give --built and "
                "--built-where only for the least weight"
            )
        return self


def given_conditions(asked: UnderConditions) -> dict[str, Any]:
    """The conditions of a question, to ask another under the same."""
    return {name: getattr(asked, name) for name in UnderConditions.model_fields}


def edge_lists(asked: UnderConditions) -> dict[str, pa.Table]:
    """The lists of banned and built edges that are given, by the option's name."""
    return {name: edges for name in EDGE_LISTS if (edges := getattr(asked, name)) is not None}


def conditions_at(asked: UnderConditions, site: str | None) -> Conditions | None:
    """What one site is told; or with no site, a stand-in for checking policies."""
    lists = edge_lists(asked)
    if not (lists or asked.where or asked.avoid or asked.built_where or asked.carry):
        return None
    return Conditions(
        where=asked.where or [],
        avoid=pa.array(asked.avoid, pa.string()) if asked.avoid else None,
        built_where=asked.built_where or [],
        carry=asked.carry or [],
        **{name: _listed(edges.take(_entries_for(edges, site))) for name, edges in lists.items()},
    )


def recorded_lists(asked: UnderConditions) -> dict[str, Any]:
    """The lists of edges as a run's options have them: a long one as its length and a digest."""
    options: dict[str, Any] = {}
    for name, edges in edge_lists(asked).items():
        if len(edges) > LONGEST_RECORDED:
            options |= {name: len(edges), f"{name}_digest": _digest(edges)}
        else:
            options[name] = [
                {key: value for key, value in row.items() if value is not None}
                for row in as_rows(edges)
            ]
    return options


def stated_conditions(options: Mapping[str, Any]) -> list[str]:
    """A phrase for each condition in a run's options. Carried columns do not change an answer."""
    banned, built = (
        len(edges) if isinstance(edges := options.get(name), list) else edges for name in EDGE_LISTS
    )
    where, avoid, built_where = (
        options.get(name, []) for name in ("where", "avoid", "built_where")
    )
    return conditions_in_words(where, banned, avoid, built, built_where, carry=[])


def check_found(
    sites: Federation, asked: UnderConditions, opened: Sequence[Opened], roster: Roster
) -> None:
    """Refuse a vertex or an edge that no site has. If some take no part, only warn: they may."""
    lists = edge_lists(asked)
    avoided = np.zeros(len(asked.avoid or ()), np.bool_)
    found = {name: np.zeros(len(edges), np.bool_) for name, edges in lists.items()}
    for site, (name, reply) in enumerate(zip(sites.names, opened, strict=True)):
        entries = {kind: _entries_for(edges, name) for kind, edges in lists.items()}
        avoided |= _found_flags(sites, site, reply.found_vertices, len(avoided))
        flags = _found_flags(sites, site, reply.found_edges, sum(map(len, entries.values())))
        for kind, own in entries.items():
            found[kind][own] |= flags[: len(own)]
            flags = flags[len(own) :]

    for vertex in ((asked.avoid or [])[place] for place in np.flatnonzero(~avoided)[:1]):
        hint = roster.pseudonym_hint or suggestion(vertex, roster.names)
        _report_missing(sites, f"a vertex {vertex[:200]!r} to avoid", ~avoided, hint)
    for kind, edges in lists.items():
        for entry in np.flatnonzero(~found[kind])[:1].tolist():
            (edge,) = as_rows(edges.slice(entry, 1))
            given = ", ".join(
                f"{key} {edge[key]}" for key in ("site", "id") if edge[key] is not None
            )
            what = f"{edge['source']} – {edge['target']}" + f" ({given})" * bool(given)
            _report_missing(
                sites,
                f"edge {entry + 1} of {kind}, {what[:600]}",
                ~found[kind],
                roster.pseudonym_hint,
            )
        if pc.any(pc.and_(edges["weight"].is_valid(), edges["id"].is_null())).as_py():
            sites.warnings.append(
                f"the weights in {kind} are not compared: an entry with no id means every edge "
                "between its ends, at its site if it names one"
            )


def _digest(edges: pa.Table) -> str:
    """A text that two lists share if they have the same entries, in any order."""
    columns = (edges[name].cast(pa.string()).fill_null("") for name in ENTRY_KEYS)
    entries = pc.binary_join_element_wise(*columns, "\0").combine_chunks().sort()
    return hashlib.sha256(joined_rows(entries, "\0")).hexdigest()[:16]


def _report_missing(sites: Federation, what: str, is_missing: Mask, hint: str) -> None:
    """Refuse, or warn, that no site has the first of some vertices or edges, which is `what`."""
    others = int(np.count_nonzero(is_missing)) - 1
    what += f", nor {counted(others, 'other')}" * bool(others)
    if not sites.is_partial:
        raise BadInputError(f"no site has {what}{hint}")
    sites.warnings.append(f"no site that took part has {what}")


def _found_flags(sites: Federation, site: int, flags: Mask | None, count: int) -> Mask:
    flags = np.zeros(0, np.bool_) if flags is None else flags
    sites.expect(site, len(flags) == count, "it did not look for all that the conditions name")
    return flags


def _entries_for(edges: pa.Table, site: str | None) -> Rows:
    """The entries that name this site, or none."""
    if site is None:
        return np.empty(0, np.int64)
    return np.flatnonzero(pc.equal(edges["site"], site).fill_null(True))


def _listed(edges: pa.Table) -> ListedEdges:
    return ListedEdges(**{name: edges[name].combine_chunks() for name in ListedEdges.model_fields})
