"""What a kit's container needs: a Compose project of its own, and a view of the site's source."""

import hashlib
import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import sqlalchemy as sa

from site_protocol.errors import BadInputError

ELSEWHERE = PurePosixPath("/source")
"""Where a container sees a folder that cannot have its own path there."""

_IMAGE_FOLDERS = (
    *("/bin", "/dev", "/etc", "/lib", "/lib64", "/proc", "/sbin", "/sys", "/usr"),
    *("/kit", "/opt/fedmst", "/var/cache/fedmst"),
)


class Mount(NamedTuple):
    """The folder of a source's file. The whole folder is needed for an SQLite file's journal."""

    outside: str
    inside: str
    source: str | None
    """The source as the container must name it, if the two paths differ."""


def project_name(authority: str, role: str, name: str) -> str:
    """A name for Compose that no other kit has, in this federation or in another.

    By default Compose takes the folder's name, and replaces the containers of any namesake.
    """
    mark = hashlib.sha256(f"{authority}/{role}/{name}".encode()).hexdigest()[:8]
    return f"fedmst-{re.sub('[^a-z0-9]', '-', name.lower())}-{mark}"


def mount_for(source: str) -> Mount | None:
    """How a container gets to see a source, or None if the source is a database server."""
    path = _file_of(source)
    if path is None:
        return None
    file = PurePosixPath(Path(path).expanduser())
    if not file.is_absolute():  # It is in the kit, which is mounted already.
        return None
    if str(file) == path and not _would_hide_the_image(file.parent):
        return Mount(str(file.parent), str(file.parent), None)
    moved = str(ELSEWHERE / file.name)
    if "://" in source:
        url = sa.make_url(source)
        moved = url.set(database=str(url.database).replace(path, moved, 1)).render_as_string()
    return Mount(str(file.parent), str(ELSEWHERE), moved)


def _file_of(source: str) -> str | None:
    if "://" not in source:
        return source
    if not re.match(r"(?i)(sqlite|duckdb)(\+\w+)?:///", source):
        return None
    try:
        return (sa.make_url(source).database or "").removeprefix("file:")
    except (sa.exc.ArgumentError, ValueError):
        raise BadInputError("a source's database URL is not valid") from None


def _would_hide_the_image(folder: PurePosixPath) -> bool:
    """Whether a read-only mount at this path would cover something that the container needs."""
    return folder == PurePosixPath("/tmp") or any(
        folder.is_relative_to(needed) or PurePosixPath(needed).is_relative_to(folder)
        for needed in _IMAGE_FOLDERS
    )
