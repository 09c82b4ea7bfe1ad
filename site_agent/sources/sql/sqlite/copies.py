"""Private copies of a database, of which none outlasts the process that reads it.

A copy has a name only until it is open. For that time the copier stays alive, and removes it if
its parent dies. Should both die at once, as in a container that is killed, `sweep` removes it at
the next start. A lock on its folder tells a copy that is in use from one that was left.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from site_agent.sources.sql.sqlite import copier
from site_agent.sources.sql.sqlite.files import FileState
from site_protocol.errors import BadInputError, SiteError

_PREFIX, _NAME = "fedmst-copy-", "copy.db"
_FOLDER = re.compile(r"fedmst-(copy-)?\w{8}")
_UNLOCKED_SECONDS = 3600
"""The age at which a copy without a lock counts as abandoned.

Releases up to 0.2.0 took no lock, and Windows has none.
"""

_REMEDY = "or add ?locking=on to the URL, so that the site reads under SQLite's own locks"


@contextmanager
def private_copy(file: Path, state: FileState, seconds: float) -> Iterator[Path]:
    """A copy of a database in WAL mode, with its log folded in, in a folder of its own."""

    def refusal(cause: str) -> BadInputError:
        return BadInputError(
            f"{file.name} is in WAL mode, and cannot be copied for reading: {cause}. It must be "
            f"readable, and TMPDIR must name a folder with room for it, {_REMEDY}"
        )

    with ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=_PREFIX)))
        except OSError as error:
            raise refusal(str(error.strerror)) from None
        with suppress(OSError):  # Where no lock can be had, no sweep can get one either.
            stack.enter_context(_locked(folder))
        # The owner's database may lie on the same disk, and must not find it full.
        if shutil.disk_usage(folder).free < 2 * (state.size + (state.log or (0,))[0]):
            raise refusal("too little space is left")
        copy = folder / _NAME
        process = subprocess.Popen(
            [sys.executable, "-I", "-S", copier.__file__, str(file), str(copy), str(seconds)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,  # so that a signal to our process group leaves it to clean up
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        assert process.stdout is not None
        outcome = process.stdout.readline().strip()
        if outcome == copier.BUSY:
            raise SiteError(f"{file.name} changed during every copy of it; try again, {_REMEDY}")
        if outcome != copier.READY:
            raise refusal(outcome or "the copy was interrupted")
        yield copy


def unlink_open_copy(copy: Path) -> None:
    """Unlink a copy that is open, so that it is deleted when its last descriptor closes."""
    with suppress(OSError):  # Windows keeps the name of an open file.
        shutil.rmtree(copy.parent)


def sweep() -> None:
    """Remove the copies that killed processes of this account have left in TMPDIR."""
    with suppress(OSError):
        for folder in list(Path(tempfile.gettempdir()).glob("fedmst-*")):
            if _FOLDER.fullmatch(folder.name):
                with suppress(OSError):
                    _remove_if_left(folder)


def _remove_if_left(folder: Path) -> None:
    """Remove a folder if it holds only a copy of this account that nobody is using."""
    # A folder is locked before its copy is begun, so one with no copy yet is passed over.
    copy, names = (folder / _NAME).lstat(), [path.name for path in folder.iterdir()]
    if os.name == "posix" and copy.st_uid != os.geteuid():
        return
    if not all(name.startswith(_NAME) for name in names):
        return
    if os.name == "posix" and folder.name.startswith(_PREFIX):
        with _locked(folder):
            shutil.rmtree(folder)
    elif time.time() - copy.st_mtime > _UNLOCKED_SECONDS:
        shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which ends with this process. Raises OSError if it cannot be had."""
    descriptor = os.open(folder, os.O_RDONLY)  # Windows refuses this, and has no `fcntl`.
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
