"""A run's report. `compose` decides what it says, and each format writes that in its own way."""

from typing import Literal

from coordinator.geography.places import NOWHERE, Geography
from coordinator.records import Run
from coordinator.reports.content import compose
from coordinator.reports.pages import as_html
from coordinator.reports.text import as_csv, as_json, as_markdown

__all__ = ["MEDIA_TYPES", "Format", "render"]

Format = Literal["html", "md", "csv", "json"]

MEDIA_TYPES: dict[Format, str] = {
    "html": "text/html",
    "md": "text/markdown",
    "csv": "text/csv",
    "json": "application/json",
}
_WRITERS = {"html": as_html, "md": as_markdown, "csv": as_csv, "json": as_json}


def render(run: Run, format: Format = "html", geography: Geography = NOWHERE) -> str:
    """The report of a run in any state."""
    return _WRITERS[format](compose(run, geography))
