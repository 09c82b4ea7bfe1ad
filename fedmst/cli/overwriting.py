"""The check that no command writes over a file or a table that it reads."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    from fedmst.export.output import Output

_DATABASE_FILE = re.compile(r"(?is)(?:sqlite|duckdb)[\w+]*:///(?:file:)?([^?]*).*")
_SQL_NAME = re.compile(r'(?:"[^"]*"|`[^`]*`|[\w$.])+')
_DATABASE_SERVER = re.compile(r"(?s)[\w+]+://(?:[^/]*@)?([^/?]*?)(?::5432|:3306)?(/[^?]*)?(\?.*)?")


class CommandInput(NamedTuple):
    """A file or a database that a command reads."""

    location: str | Path
    table: str | None = DEFAULT_TABLE
    """The table that is read, if the location is a database. None stands for all its tables."""


def inputs_of_source(argument: str, read: ReadOptions) -> list[CommandInput]:
    """What a SOURCE argument makes a command read, looking into a site's TOML file."""
    from fedmst.locations import resolve_location, split_name

    location, options, _ = resolve_location(split_name(argument)[1], read)
    return inputs_at(str(location), options)


def inputs_at(location: str, read: ReadOptions) -> list[CommandInput]:
    """The edges at a location, and any file of aliases that goes with them."""
    tables = _names_in(read.query) if read.query else [read.table or DEFAULT_TABLE]
    return [*(CommandInput(location, table) for table in tables), *input_files(read.aliases)]


def input_files(*paths: str | Path | None) -> list[CommandInput]:
    """The files of those flags that were given."""
    return [CommandInput(path) for path in paths if path]


def state_files(folder: Path | None) -> list[CommandInput]:
    """The databases of a state folder, which no answer may be written into."""
    names = "site.sqlite", "coordinator.sqlite"
    return [CommandInput(folder / name, None) for name in names] if folder else []


def refuse_to_overwrite(inputs: Iterable[CommandInput], *outputs: "Output | Path | None") -> None:
    """Refuse to write to a file or a table that is among the inputs, or to one file twice."""
    tables_read = {(_canonical(at), table and _plain_table(table)) for at, table in inputs}
    in_use = {location for location, _ in tables_read}
    for output in filter(None, outputs):
        location = str(output) if isinstance(output, Path) else output.location
        canonical = _canonical(location)
        if (canonical, None) in tables_read:
            raise BadInputError(f"{canonical} holds the stored runs; write to another database")
        if canonical.endswith(".parquet") and in_use & set(map(str, Path(canonical).parents)):
            raise BadInputError(f"{location} would join the files that are read; write elsewhere")
        if not isinstance(output, Path) and "://" in location:
            if (canonical, _plain_table(output.name)) in tables_read:
                raise BadInputError(f"this command reads the table {output.name}; write to another")
        elif canonical in in_use:
            raise BadInputError(f"this command already uses {location}; write to another file")
        in_use.add(canonical)


def _names_in(query: str) -> list[str]:
    """Each word of a query, alone and with its schema, since any may name a table that it reads."""
    dotted = [re.sub(r'["`]', "", name) for name in _SQL_NAME.findall(query)]
    return [*dotted, *(name.rpartition(".")[2] for name in dotted)]


def _canonical(location: str | Path) -> str:
    """One text for all the usual ways to spell a file or a database, whoever logs in to it."""
    location = str(location)
    if file := _DATABASE_FILE.fullmatch(location):
        location = file[1]
    elif server := _DATABASE_SERVER.fullmatch(location):
        return f"://{server[1].lower().replace('localhost', '127.0.0.1')}{server[2] or ''}"
    return os.path.realpath(os.path.expanduser(location))  # noqa: PTH111, as Path's may raise


def _plain_table(name: str) -> str:
    """A table's name in lower case, and without the default schema of SQLite or PostgreSQL."""
    return name.lower().removeprefix("main.").removeprefix("public.")
