"""A file as a source: opening it, telling its format, and proving that it has not changed."""

import bz2
import gzip
import hashlib
import logging
import lzma
import os
import re
import stat
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple

from site_agent.sources.base import Description
from site_agent.sources.checking import RawRows, RowSource, only_notices
from site_agent.sources.files.formats import READ_WHOLE, READERS, format_of, is_workbook, options_of
from site_agent.sources.files.limits import check_whole_file
from site_agent.sources.files.text import peek
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

HASH_LIMIT = 256 << 20

_PACKED: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
}

log = logging.getLogger(__name__)


class FileReading(NamedTuple):
    """How a file is understood, and its rows, which are read as they are asked for."""

    description: Description
    rows: Iterator[RawRows]
    doubts: Iterable[str] = ()
    """What the run is warned of, with no vertex name. Complete once the rows have been read."""
    terminals: Iterable[str] | None = None
    """The vertices that the file wants connected, if its format can say. Follows the rows."""


class FileSource(RowSource):
    """A file that is read from its start each time."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.name = _unpacked_name(path).stem
        self._path, self.options = path, options

    def rows(self) -> Iterator[RawRows]:
        with self._reading() as reading:
            for rows in reading.rows:
                yield in_file(rows, self._path.name)
        notices = tuple(f"{self._path.name}: {doubt}" for doubt in reading.doubts)
        for notice in notices:
            log.warning("%s", notice)
        if notices:
            yield only_notices(notices)

    def describe(self) -> Description:
        with self._reading() as reading:
            return reading.description

    def paths(self) -> list[Path]:
        return [self._path]

    def special_options(self) -> frozenset[str]:
        with opened(self._path) as raw:
            return options_of(self._format(_unpack(raw)[1]))

    def terminals(self) -> list[str]:
        with self._reading() as reading:
            if reading.terminals is None:
                return []
            deque(reading.rows, maxlen=0)
            return list(dict.fromkeys(reading.terminals))

    def version(self) -> bytes | None:
        return content_hash([self._path])

    def _format(self, file: IO[bytes]) -> str:
        kind = self.options.format or format_of(file, _unpacked_name(self._path).suffix.lower())
        return "excel" if kind == "matrix" and is_workbook(file) else kind

    @contextmanager
    def _reading(self) -> Iterator[FileReading]:
        with opened(self._path) as raw:
            packing, file = _unpack(raw)
            if (kind := self._format(file)) in READ_WHOLE:
                check_whole_file(file, raw)
            module = import_module(f"{__package__}.{READERS[kind]}")
            reading: FileReading = module.read(file, self.options)
            description = reading.description
            details = {**description.details, **({"compression": packing} if packing else {})}
            # A string in JSON is free text. Every other reader has settled its numbers' spelling.
            rows = (own._replace(has_decimal_points=kind != "json") for own in reading.rows)
            yield reading._replace(description=replace(description, details=details), rows=rows)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file, which must stay as it is meanwhile. Whatever goes wrong is said to be in it."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise BadInputError("it is not a regular file; save the data in one")
        with path.open("rb") as file:
            before = _stamp(file)
            yield file
            if _stamp(file) != before:
                raise BadInputError("the file changed while it was being read; try again")
    except BadInputError as error:
        raise type(error)(f"{path.name}: {error}") from None
    except MemoryError:
        raise BadInputError(f"{path.name} cannot be read: there is too little memory") from None
    except FileNotFoundError:
        raise BadInputError(f"there is no file {path}") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise BadInputError(f"{path.name} cannot be read: {reason}") from error


def in_file(rows: RawRows, name: str) -> RawRows:
    """The same rows, whose places now name their file."""
    return rows._replace(locate=lambda index: f"{name}: {rows.locate(index)}")


def content_hash(paths: Sequence[Path]) -> bytes | None:
    """A digest of the files' names and bytes, or None if they are too large or unreadable."""
    digest = hashlib.sha256()
    try:
        if sum(path.stat().st_size for path in paths) > HASH_LIMIT:
            return None
        for path in paths:
            with opened(path) as file:
                content = hashlib.file_digest(file, "sha256")  # type: ignore[call-overload]
            digest.update(os.fsencode(path) + b"\0" + content.digest())
    except (OSError, BadInputError):
        return None
    return digest.digest()


def _stamp(file: IO[bytes]) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


def _unpack(file: IO[bytes]) -> tuple[str | None, IO[bytes]]:
    """The name of the compression, if there is any, and the file to read the content from."""
    start = peek(file, 10)
    for signature, (name, unpack) in _PACKED.items():
        if re.match(signature, start):
            return name, unpack(file)
    return None, file


def _unpacked_name(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path
