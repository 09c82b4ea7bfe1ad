"""`fedmst import`."""

import json
from contextlib import closing
from dataclasses import replace
from typing import Annotated

import typer

from fedmst.cli.options import Json, SkipInvalid, with_options
from fedmst.cli.streams import say_lines
from site_agent.sources.options import DEFAULT_TABLE, OTHER_COLUMNS, ReadOptions
from site_protocol.errors import BadInputError


@with_options
def import_file(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The edges, in any format.")],
    url: Annotated[
        str,
        typer.Argument(metavar="DATABASE_URL", help="The database to write to, or an SQLite file."),
    ],
    read: ReadOptions,
    table: Annotated[str, typer.Option(metavar="NAME", help="The table to write.")] = DEFAULT_TABLE,
    sheet: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Excel sheet, or table, of FILE to read.", show_default=False
        ),
    ] = None,
    replacing: Annotated[
        bool, typer.Option("--replace", help="Replace the table if it exists.")
    ] = False,
    appending: Annotated[
        bool, typer.Option("--append", help="Add to the table if it exists.")
    ] = False,
    attributes: Annotated[
        str | None,
        typer.Option(metavar="COLUMN,COLUMN", help="Keep these other columns.", show_default=False),
    ] = None,
    all_attributes: Annotated[
        bool, typer.Option("--all-attributes", help="Keep all the other columns.")
    ] = False,
    skip_invalid: SkipInvalid = False,
    as_json: Json = False,
) -> None:
    """Load a file into an edge table: all of it, or nothing.

    fedmst import roads.csv sqlite:///roads.db
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from fedmst.locations import resolve_location
    from site_agent.sources import open_source
    from site_agent.sources.sql.table_import import import_edges

    if replacing and appending:
        raise BadInputError("give --replace or --append, not both")
    if read.split_by is not None:
        raise BadInputError("import writes one table, and so takes no --split-by")
    kept = [name.strip() for name in (attributes or "").split(",") if name.strip()]
    kept += [OTHER_COLUMNS] * all_attributes
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with (
        closing(open_source(*resolve_location(file, replace(read, table=sheet))[:2])) as source,
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        task = bar.add_task("Checking", total=None)
        done = import_edges(
            source.with_attributes(kept) if kept else source,
            url,
            table,
            "replace" if replacing else "append" if appending else "refuse",
            skip_invalid,
            lambda rows, total: bar.update(
                task, completed=rows, total=total, description="Writing" if total else "Checking"
            ),
        )
    edges = f"{done.rows:,} edge{'s' * (done.rows != 1)}"
    summary = f"Imported {edges} into the table {done.table} of {done.database}."
    summary += f" Bad rows skipped: {done.skipped:,}." if done.skipped else ""
    say_lines(json.dumps({"status": "succeeded", **done._asdict()}) if as_json else summary)
