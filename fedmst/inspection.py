"""What each source holds and how the sources overlap, for their owner to check before a run."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Vertices
from site_agent.sources.base import Source, joint_direction, with_names
from site_protocol.errors import BadInputError, FedmstError
from site_protocol.units import unit_conflict
from site_protocol.vertices.lookalikes import lookalike_groups, lookalike_warning
from site_protocol.vertices.numbering import number

MOST_SUGGESTIONS = 10_000
_KINDS = {pa.int64(): "integer", pa.float64(): "float", pa.string(): "text"}


@dataclass
class SiteFindings:
    """How one source was understood. The first four fields are its `Description`."""

    format: str
    columns: dict[str, str]
    types: dict[str, str]
    details: dict[str, str]
    read_as: dict[str, str] = field(default_factory=dict)
    """Integer, float or text, for the column in each role."""
    rules: list[str] = field(default_factory=list)
    """The conventions of other tools by which the rows were read."""
    direction: str | None = None
    """Whether the source declares its edges directed or undirected, if it does."""
    notices: list[str] = field(default_factory=list)
    """What was guessed or is doubtful. A run warns of the same."""
    rows: int = 0
    """The number of good rows."""
    bad_rows: int = 0
    first_bad_row: str | None = None
    least_weight: float | None = None
    greatest_weight: float | None = None
    vertices: int = 0
    shared_vertices: int = 0
    overlap: dict[str, int] = field(default_factory=dict)
    """The number of vertices in common with each site that has any, the most first."""
    unit: str | None = None
    """The unit of the weights, if it is known."""
    suggested_aliases: dict[str, str] = field(default_factory=dict)
    """For each name here that nearly matches one that is more widely used, that other name."""


@dataclass
class Findings:
    """The sites by name, and what holds for all of them together."""

    sites: dict[str, SiteFindings]
    rows: int
    bad_rows: int
    vertices: int
    shared_vertices: int
    warnings: list[str]


def inspect_sources(sources: Mapping[str, Source]) -> Findings:
    """Read each source through, keeping only its distinct names."""
    sites, names = {}, []
    for name, source in sources.items():
        try:
            sites[name], distinct = _inspect_one(source)
        except FedmstError as error:
            raise error.at(name) from None
        names.append(distinct)
    all_names, members = number(names)
    shared = np.bincount(np.concatenate(members), minlength=len(all_names)) > 1
    _note_overlap(sites, [vertices[shared[vertices]] for vertices in members], len(all_names))
    _suggest_aliases(list(sites.values()), all_names, members)
    notices = dict.fromkeys(notice for site in sites.values() for notice in site.notices)
    units = {name: site.unit for name, site in sites.items()}
    return Findings(
        sites,
        rows=sum(site.rows for site in sites.values()),
        bad_rows=sum(site.bad_rows for site in sites.values()),
        vertices=len(all_names),
        shared_vertices=int(shared.sum()),
        warnings=[
            *notices,
            *_warnings_of_isolation(sites),
            *filter(None, [unit_conflict(units), lookalike_warning(all_names)]),
        ],
    )


def _inspect_one(source: Source) -> tuple[SiteFindings, pa.Array]:
    """How one source was understood, and its distinct vertex names."""
    site = SiteFindings(**asdict(source.describe()))
    names, extremes, directions = [], [], set()
    for batch in source.batches(skip_invalid=True):
        edges = batch.edges
        site.rows += len(edges) - batch.implied
        site.bad_rows += batch.skipped
        site.rules = list(dict.fromkeys([*site.rules, *batch.rules]))
        site.notices = list(dict.fromkeys([*site.notices, *map(with_names, batch.notices)]))
        site.unit = site.unit or batch.unit
        if batch.unknown_way:
            site.notices.append(f"{batch.unknown_way}: no convention knows which way this goes")
        directions.add(batch.direction if batch.ways is None else "directed")
        names += [edges["source"].unique(), edges["target"].unique()]
        if len(edges) > batch.implied:
            extremes += pc.min_max(edges["weight"]).as_py().values()
            for role in edges.column_names:
                if site.read_as.get(role, "integer") == "integer":
                    site.read_as[role] = _KINDS[edges[role].type]
    distinct, _ = number(names)
    site.vertices, site.direction = len(distinct), joint_direction(directions)
    site.least_weight = min(extremes, default=None)
    site.greatest_weight = max(extremes, default=None)
    site.first_bad_row = _first_refusal(source) if site.bad_rows else None
    return site, distinct


def _first_refusal(source: Source) -> str | None:
    try:
        for _ in source.batches(skip_invalid=False):
            pass
    except BadInputError as refusal:
        return refusal.message
    return None


def _note_overlap(sites: dict[str, SiteFindings], shared: list[Vertices], size: int) -> None:
    """Count what each site has in common with each other, given the shared vertices of each."""
    names, vertices = list(sites), np.concatenate(shared)
    owners = np.repeat(np.arange(len(names)), [len(own) for own in shared])
    for index, (site, own) in enumerate(zip(sites.values(), shared, strict=True)):
        here = np.zeros(size, bool)
        here[own] = True
        common = np.bincount(owners[here[vertices]], minlength=len(names))
        common[index] = 0
        most_first = np.argsort(-common, kind="stable")[: np.count_nonzero(common)]
        site.shared_vertices = len(own)
        site.overlap = {names[other]: int(common[other]) for other in most_first}


def _suggest_aliases(
    sites: list[SiteFindings], all_names: pa.Array, members: list[Vertices]
) -> None:
    """Of names that look alike, keep the one that most sites have, or else the first site's."""
    groups = list(islice(lookalike_groups(all_names), MOST_SUGGESTIONS))
    vertices = np.array([vertex for group in groups for vertex in group], np.int64)
    holders: dict[int, list[int]] = {int(vertex): [] for vertex in vertices}
    for index, own in enumerate(members):
        for vertex in vertices[np.isin(vertices, own)].tolist():
            holders[vertex].append(index)
    for group in groups:
        kept, *others = sorted(group, key=lambda vertex: (-len(holders[vertex]), holders[vertex]))
        for vertex in others:
            for index in holders[vertex]:
                sites[index].suggested_aliases[all_names[vertex].as_py()] = all_names[kept].as_py()


def _warnings_of_isolation(sites: dict[str, SiteFindings]) -> Iterator[str]:
    yield from (f"site {name} has no edges" for name, site in sites.items() if not site.vertices)
    filled = {name: site for name, site in sites.items() if site.vertices}
    for name, site in filled.items():
        if len(filled) > 1 and not site.shared_vertices:
            yield f"site {name} shares no vertex with the others; are its ids spelled differently?"
