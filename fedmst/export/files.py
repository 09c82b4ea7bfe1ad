"""Files that appear complete or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from site_agent.redaction import redact
from site_protocol.errors import BadInputError


def check_writable(path: Path, endings: Collection[str]) -> None:
    """Refuse a path that could not be written, so that no run is wasted on it."""

    def refusal(reason: object) -> BadInputError:
        return BadInputError(f"cannot write {redact(str(path))}: {reason}")

    if path.suffix.lower() not in endings:
        raise refusal(f"the name must end in {', '.join(endings)}")
    try:
        folder = path.resolve().parent
        if path.exists() and not path.is_file():
            raise refusal("it is not a regular file")
        if not folder.is_dir():
            raise refusal(f"there is no folder {redact(str(folder))}")
    except (OSError, RuntimeError) as error:
        raise refusal(getattr(error, "strerror", error)) from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise refusal("the folder is not writable")


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A temporary path. When the block ends, its file takes the place and permissions of `path`.

    It lies in a private folder beside `path`, which is removed with any other files written there.
    """
    target = path.resolve()
    try:
        with TemporaryDirectory(".part", ".fedmst-", target.parent) as folder:
            yield (draft := Path(folder, "draft" + path.suffix.lower()))
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise BadInputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A new file that takes the place and the permissions of `path` once it is complete."""
    with drafting(path) as draft, draft.open("xb") as file:
        yield file
