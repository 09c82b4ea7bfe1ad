"""Writing a run's report to a file, in the format that its extension names."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from coordinator.geography.places import NOWHERE, Geography
from coordinator.records import Run
from fedmst.export.files import check_writable, replacing

if TYPE_CHECKING:
    from coordinator.reports import Format

_FORMATS: dict[str, "Format"] = {".html": "html", ".md": "md", ".csv": "csv", ".json": "json"}


def check_report(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `write_report` could not write."""
    check_writable(Path(path), _FORMATS)


def write_report(run: Run, path: str | os.PathLike[str], geography: Geography = NOWHERE) -> None:
    """Write a run's report to a file, whole or not at all."""
    from coordinator.reports import render  # Most commands never need to import it.

    check_report(path)
    report = render(run, _FORMATS[Path(path).suffix.lower()], geography)
    with replacing(Path(path)) as file:
        file.write(report.encode())
