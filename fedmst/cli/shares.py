"""The commands by which an owner reads its own part of answers: `site share` and `site diff`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fedmst.cli.history import LatestTwo, print_diff
from fedmst.cli.options import Json, with_options
from fedmst.cli.outputs import OutputFlags
from fedmst.cli.overwriting import (
    CommandInput,
    input_files,
    inputs_at,
    refuse_to_overwrite,
    state_files,
)
from fedmst.cli.owner import NameFlag, SiteConfig, State, asker_of, state_and_name
from fedmst.cli.streams import warn
from fedmst.cli.typed import typed
from site_protocol.errors import BadInputError, NotFoundError

if TYPE_CHECKING:
    import pyarrow as pa

    from coordinator.changes import ComparedAnswer
    from site_agent.state.journal import Share
    from site_agent.state.store import SiteStore

MOST_MARGINS = 1000
"""The most rows of margins that are printed. `--output` has them all."""


@with_options
def share(
    run: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The run (default: the latest that is not a what-if)."),
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="NAME", help="The latest run with this label.")
    ] = None,
    margins: Annotated[
        bool,
        typer.Option("--margins", help="List every row with its break-even weight, nearest first."),
    ] = False,
    state: State = None,
    name: NameFlag = None,
    config: SiteConfig = None,
    as_json: Json = False,
    *,
    writing: OutputFlags,
) -> None:
    """Show the site's own edges of an answer, and its clusters, distances or margins.

    fedmst site share --state state/north --output north-tree.csv
    """
    from coordinator.tables import as_rows
    from fedmst.cli.terminal import listable, say, show_table
    from site_agent.audit import origin_of_share
    from site_agent.state.margins import margins_of, share_with_margins
    from site_agent.state.records import existing_share, existing_store, share_of, state_folder

    state, name = state_and_name(config, state, name)
    if writing.destination:
        inputs = _owners_table(config) + state_files(state_folder(state, name))
        refuse_to_overwrite(inputs + input_files(writing.places), writing.destination)
    writing.check_writing()
    with existing_store(state, name) as site:
        stored = (share_with_margins if margins else existing_share)(site, run, label)
        read_from = input_files(*stored.details.get("read_from", ()))
        refuse_to_overwrite(read_from, writing.destination)
        origin = origin_of_share(site, stored.run)
        edges, labels = share_of(site, stored.run)
        every_row = margins_of(site, stored) if margins else None
    if origin["what_if"]:
        warn(f"run {stored.run} is a what-if, and not the answer for the table as it is")
    has_distances = labels is not None and "distance" in labels.column_names
    if every_row is not None:
        writing.write(every_row)
    else:
        writing.write(_with_distances(edges, labels) if has_distances else edges)
    by_vertex = (
        []
        if labels is None
        else [
            (str(vertex), value) for vertex, value in zip(*labels.to_pydict().values(), strict=True)
        ]
    )
    key = "distances" if has_distances else "labels"
    if as_json:
        tables = {"edges": as_rows(edges), "labels": None, key: dict(by_vertex) or None}
        tables |= {} if every_row is None else {"margins": as_rows(every_row)}
        typer.echo(json.dumps(origin | tables))
        return
    say(_heading(origin))
    if writing.output:
        return
    if every_row is not None:
        _show_margins(every_row)
        return
    edges = listable(edges)
    show_table(None, edges.column_names, (list(row.values()) for row in as_rows(edges)))
    if by_vertex:
        show_table(None, ("vertex", "distance" if has_distances else "cluster"), by_vertex)


def _owners_table(config: Path | None) -> list[CommandInput]:
    """What the site reads, as far as its settings tell."""
    from site_agent.settings import SiteSettings

    settings = SiteSettings.load(config)
    return inputs_at(settings.source.get_secret_value(), settings.read) if settings.source else []


def _with_distances(edges: "pa.Table", distances: "pa.Table") -> "pa.Table":
    """The edges, each with the distance of its target, as `distances --output` writes them."""
    from site_protocol.vertices.numbering import as_text, look_up

    rows = look_up(edges["target"], as_text(distances["vertex"].combine_chunks()))
    return edges.append_column("distance", distances["distance"].take(rows))


def _heading(origin: dict[str, Any]) -> str:
    """The line that says of which run and question a share is."""
    question = origin["problem"] + (f" by {origin['algorithm']}" if origin["algorithm"] else "")
    question += ", maximum" if origin["maximum"] else ""
    question += f" ({'; '.join(origin['conditions'])})" if origin["conditions"] else ""
    question += f", label {origin['label']}" if origin["label"] else ""
    when = f"asked at {origin['time']} by {asker_of(origin)}"
    return f"Share of run {origin['run']}: {question}, {when}"


def _show_margins(margins: "pa.Table") -> None:
    from coordinator.tables import as_rows
    from fedmst.cli.terminal import say, show_table

    has_ids = margins["id"].null_count < len(margins)
    columns = ["id"] * has_ids + ["source", "target", "in_tree", "weight", "break_even", "margin"]
    rows = as_rows(margins.slice(0, MOST_MARGINS))
    for row in rows:
        row["in_tree"] = "yes" if row["in_tree"] else "no"
        row["id"] = None if row["id"] is None else str(row["id"])
        if row["break_even"] is None:
            row["break_even"] = "loop" if row["source"] == row["target"] else "bridge"
    more = f"and {len(margins) - len(rows):,} more: --output FILE writes them all"
    headers = [column.replace("_", " ") for column in columns]
    cells = ([row[column] for column in columns] for row in rows)
    show_table(None, headers, cells, more * (len(margins) > len(rows)))
    say("A row is in the tree while it weighs less than its break-even weight.", "dim")


def diff(
    runs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="BEFORE AFTER",
            help="The ids of two runs (default: the latest two that are not what-ifs).",
            show_default=False,
        ),
    ] = None,
    label: LatestTwo = None,
    state: State = None,
    name: NameFlag = None,
    config: SiteConfig = None,
    as_json: Json = False,
) -> None:
    """Show what changed between two of the site's own shares. The exit status is 1 if anything did.

    fedmst site diff --state state/north --label nightly
    """
    from coordinator.changes import compare
    from site_agent.state.records import existing_share, existing_store

    if runs and (len(runs) != 2 or typed("label")):
        raise BadInputError("give two runs to compare, or --label, or neither for the latest two")
    with existing_store(*state_and_name(config, state, name)) as site:
        if runs:
            shares = [existing_share(site, run) for run in runs]
        else:
            shares = list(site.shares(label=label, limit=2, what_if=label is not None))[::-1]
        if len(shares) < 2:
            which = "" if label is None else f" with the label {label!r}"
            count = "only one" if shares else "no"
            raise NotFoundError(f"this site has {count} share{which}, and a comparison needs two")
        changes = compare(*(_compared_answer(site, share) for share in shares))
    print_diff(changes, as_json)


def _compared_answer(site: "SiteStore", share: "Share") -> "ComparedAnswer":
    """A share as one side of a comparison. A site knows how many sites took part, but not which."""
    from coordinator.changes import ComparedAnswer
    from coordinator.changes.history import circumstances_of
    from coordinator.problems import PROBLEMS
    from site_agent.audit import question_of
    from site_agent.state.records import edges_of

    options, site_count = question_of(site, share.run)
    asked = circumstances_of(share.problem, options) | {"sites": {"their number": site_count}}
    return ComparedAnswer(
        share.run, edges_of(site, share), PROBLEMS[share.problem].directed, None, asked
    )
