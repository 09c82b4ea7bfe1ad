"""The flags by which any question is asked under conditions, or without every site."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from site_agent.sources import read_listed_edges

if TYPE_CHECKING:
    import pyarrow as pa


def _repeatable(metavar: str, text: str) -> Any:
    return typer.Option(
        help=text, metavar=metavar, show_default=False, rich_help_panel="Conditions (repeatable)"
    )


def _switch(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="A partial answer")


@dataclass(frozen=True)
class ConditionFlags:
    """The flags for conditions, and for a partial answer."""

    where: Annotated[
        list[str] | None,
        _repeatable("TEST", "Keep only the rows that pass, as in 'capacity>=100' or status!=old."),
    ] = None
    ban: Annotated[
        list[Path] | None, _repeatable("FILE", "Drop the edges that this file lists.")
    ] = None
    avoid: Annotated[list[str] | None, _repeatable("VERTEX", "Drop this vertex and its edges.")] = (
        None
    )
    built: Annotated[
        list[Path] | None, _repeatable("FILE", "These edges exist already, and so weigh 0.")
    ] = None
    built_where: Annotated[
        list[str] | None,
        _repeatable("TEST", "The rows that pass exist already, as in status=built."),
    ] = None
    carry: Annotated[
        list[str] | None, _repeatable("COLUMN", "Keep this column with each edge of the answer.")
    ] = None
    skip_unavailable: Annotated[
        bool, _switch("--skip-unavailable", "Leave out the sites that are down or refuse.")
    ] = False
    collect_allowed: Annotated[
        bool, _switch("--collect-allowed", "Collect from the sites that allow it; name the rest.")
    ] = False

    def conditions(self) -> dict[str, Any]:
        """The flags as options of a question."""
        return {
            "where": self.where or None,
            "ban": _listed_in(self.ban),
            "avoid": self.avoid or None,
            "built": _listed_in(self.built),
            "built_where": self.built_where or None,
            "carry": self.carry or None,
            "skip_unavailable": self.skip_unavailable,
            "collect_allowed": self.collect_allowed,
        }


def _listed_in(files: list[Path] | None) -> "pa.Table | None":
    """The edges of all these files. Text is the one type that holds the weights of any."""
    if not files:
        return None
    import pyarrow as pa

    tables = list(map(read_listed_edges, files))
    if len(tables) > 1:
        tables = [t.cast(pa.schema(dict.fromkeys(t.column_names, pa.string()))) for t in tables]
    return pa.concat_tables(tables)
