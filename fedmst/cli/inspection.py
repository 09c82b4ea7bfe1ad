"""`fedmst inspect`."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from fedmst.cli.options import Json, with_options
from fedmst.cli.streams import say_lines, warn
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    from fedmst.inspection import Findings, SiteFindings

_NEIGHBOURS_SHOWN = 5
_ALIASES_SHOWN = 20
_EDGE_ROLES = ("source", "target", "weight")


@with_options
def inspect(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE",
            help="A file, a database URL, a site's TOML file, or NAME=SOURCE.",
            show_default=False,
        ),
    ],
    read: ReadOptions,
    as_json: Json = False,
) -> None:
    """Show how each source is understood: columns, types, rows, vertices, bad rows and overlap.

    fedmst inspect north.csv south=sqlite:///roads.db
    """
    from fedmst.inspection import inspect_sources
    from fedmst.locations import name_sites

    sites = {name: site.source for name, site in name_sites(sources, read).items()}
    local = {name: site for name, site in sites.items() if not isinstance(site, str)}
    with ExitStack() as stack:
        for source in local.values():
            stack.callback(source.close)
        if running := sorted(sites.keys() - local.keys()):
            raise BadInputError(
                f"{running[0]} is a running site, which does not show its table; "
                "inspect its file or database instead"
            )
        findings = inspect_sources(local)
    say_lines(*([json.dumps(asdict(findings))] if as_json else _lines(findings)))
    for warning in findings.warnings:
        warn(warning)


def site_lines(name: str, site: "SiteFindings", several: bool = False) -> Iterator[str]:
    """How one source was understood. Among `several`, also what it shares with the others."""
    yield f"{name}: {site.format}"
    facts = [*site.details.items(), *(("rule", rule) for rule in site.rules)]
    facts += [("direction", site.direction)] if site.direction else []
    facts += [("unit", site.unit)] if site.unit else []
    facts += [*_columns(site), *_counts(site, several)]
    width = max(len(label) for label, _ in facts)
    yield from (f"  {label:{width}}  {fact}" for label, fact in facts)


def _lines(findings: "Findings") -> Iterator[str]:
    several = len(findings.sites) > 1
    for name, site in findings.sites.items():
        yield from site_lines(name, site, several)
        if several:
            yield ""
    if several:
        yield (
            f"{len(findings.sites):,} sites: rows {findings.rows:,}, "
            f"bad rows {findings.bad_rows:,}, vertices {findings.vertices:,}, "
            f"shared {findings.shared_vertices:,}"
        )
    for name, site in findings.sites.items():
        if site.suggested_aliases:
            yield from _suggestions(name, site.suggested_aliases)


def _suggestions(name: str, aliases: dict[str, str]) -> Iterator[str]:
    """The first suggested aliases, as lines of a file for --aliases."""
    yield ""
    yield f"Names at {name} nearly match others. If they mean the same, give --aliases these rows:"
    for pair in islice(aliases.items(), _ALIASES_SHOWN):
        csv.writer(line := io.StringIO(), lineterminator="").writerow(pair)
        yield f"  {line.getvalue()}"
    if len(aliases) > _ALIASES_SHOWN:
        yield f"  and {len(aliases) - _ALIASES_SHOWN:,} more, which --json lists"


def _columns(site: "SiteFindings") -> Iterator[tuple[str, str]]:
    for role, column in sorted(site.columns.items(), key=lambda item: item[0] not in _EDGE_ROLES):
        facts = [f"column {column}"]
        if role in site.types:
            facts.append(f"stored as {site.types[role]}")
        if role in site.read_as:
            facts.append(f"read as {site.read_as[role]}")
        if role == "weight" and site.rows:
            facts.append(f"from {site.least_weight} to {site.greatest_weight}")
        yield role, ", ".join(facts)
    if "weight" not in site.columns and site.rows:
        yield "weight", "1 for every edge"


def _counts(site: "SiteFindings", several: bool) -> Iterator[tuple[str, str]]:
    yield "rows", f"{site.rows:,}"
    yield "bad rows", f"{site.bad_rows:,}"
    if site.first_bad_row:
        yield "the first", site.first_bad_row
    yield "vertices", f"{site.vertices:,}"
    if several:
        shown = [
            f"{n:,} with {name}" for name, n in islice(site.overlap.items(), _NEIGHBOURS_SHOWN)
        ]
        shown += ["..."] * (len(site.overlap) > _NEIGHBOURS_SHOWN)
        yield "shared", f"{site.shared_vertices:,}" + f" ({', '.join(shown)})" * bool(shown)
