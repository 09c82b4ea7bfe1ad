"""How soon the command answers. That a second run compiles nothing is a test, not a timing."""

import subprocess
import sys
from collections.abc import Iterator
from importlib.resources import files

from benchmarks.ratio import Ratio, seconds


def measure() -> Iterator[Ratio]:
    yield Ratio("fedmst --help", "half a second", _python("-m", "fedmst", "--help"), 0.5, 1)
    example = [str(files("fedmst.demo") / "examples" / f"site{n}.csv") for n in (1, 2)]
    libraries = _python("-c", "import fastapi, httpx, numba, pyarrow.compute, sqlalchemy")
    ours = _python("-m", "fedmst", "mst", *example)
    yield Ratio(
        "fedmst mst on the paper's example", "importing the libraries", ours, libraries, None
    )


def _python(*arguments: str) -> float:
    command = [sys.executable, *arguments]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 5)
