"""Writing a run's report to a file, in the format that its extension names."""

from pathlib import Path

from coordinator.records import Run


def check_report(path: Path) -> None:
    raise NotImplementedError


def write_report(run: Run, path: Path) -> None:
    raise NotImplementedError
