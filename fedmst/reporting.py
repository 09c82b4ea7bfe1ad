"""Writing a run's report to a file, in the format that its extension names."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from coordinator.records import Run
from fedmst.output import replacing
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    from coordinator.reports import Format

_FORMATS: dict[str, "Format"] = {".html": "html", ".md": "md", ".csv": "csv", ".json": "json"}


def check_report(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `write_report` could not write, so that no run is wasted on it."""
    path = Path(path)
    if path.suffix.lower() not in _FORMATS:
        raise BadInputError(f"cannot write {path}: the name must end in {', '.join(_FORMATS)}")
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110  # this one never raises
        raise BadInputError(f"cannot write {path}: it is not a regular file")
    folder = Path(os.path.realpath(path)).parent
    if not (os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()):
        raise BadInputError(f"cannot write {path}: there is no writable folder {folder}")


def write_report(run: Run, path: str | os.PathLike[str]) -> None:
    """Write it all at once or not at all."""
    from coordinator.reports import render  # only now, since most commands write no report

    check_report(path)
    report = render(run, _FORMATS[Path(path).suffix.lower()])
    with replacing(Path(path)) as file:
        file.write(report.encode())
