"""Files that appear complete or not at all."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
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
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A new file that takes the place and the permissions of `path` once it is complete."""
    target = path.resolve()
    draft = target.with_name(f".fedmst-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise BadInputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if draft.exists():
            draft.unlink()
