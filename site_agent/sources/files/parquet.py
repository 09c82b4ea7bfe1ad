"""A Parquet file, or a folder of them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from site_agent.sources.attributes import Untyped, with_reference_system
from site_agent.sources.base import Description, Source
from site_agent.sources.checking import RawRows, RowSource, numbered_from
from site_agent.sources.columns import choose_columns, column_labels, with_attribute_columns
from site_agent.sources.files.parquet_limits import check_batch, check_footer, repetitive_texts
from site_agent.sources.files.source import content_hash, in_file, opened
from site_agent.sources.options import ReadOptions
from site_agent.sources.split import even_ranges
from site_protocol.errors import BadInputError
from site_protocol.rows import attributes_among, is_attribute

_BATCH_ROWS = 1 << 20
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_TABLE_LOGS = ("_delta_log", ".hoodie", "metadata/*.metadata.json")  # Delta Lake, Hudi, Iceberg


class _Piece(NamedTuple):
    """Consecutive row groups of a file, and the footer that they were counted in; or all of it."""

    path: Path
    groups: range | None = None
    footer: pq.FileMetaData | None = None


class ParquetSource(RowSource):
    """The rows of all files. A folder named `key=value` adds that column to the files in it."""

    def __init__(
        self, path: Path, options: ReadOptions, pieces: Sequence[_Piece] | None = None
    ) -> None:
        self.name = path.resolve().stem if path.is_dir() else path.stem
        self._path, self.options, self._own_pieces = path, options, pieces

    def rows(self) -> Iterator[RawRows]:
        for piece in self._pieces():
            with _parquet(piece.path) as file:
                if piece.footer is not None and not piece.footer.equals(file.metadata):
                    raise BadInputError("the file changed while it was being read; try again")
                yield from self._rows_of(file, piece)

    def describe(self) -> Description:
        paths = self._files()
        with _parquet(paths[0]) as file:
            schema = file.metadata.schema.to_arrow_schema()  # as stored, not as it is read
            labels = self._labels(file, paths[0])
        types = {r: str(schema.field(n).type) for r, n in labels.items() if n in schema.names}
        return Description("Parquet", labels, types, {"files": str(len(paths))})

    def paths(self) -> list[Path]:
        return [self._path]

    def special_options(self) -> frozenset[str]:
        return frozenset({"format"})

    def version(self) -> bytes | None:
        return content_hash(self._files())

    def partitions(self, count: int) -> list[Source]:
        pieces = list(self._pieces())
        if len(pieces) < count and self._own_pieces is None:
            share = -(-count // len(pieces))
            pieces = [part for piece in pieces for part in _by_groups(piece.path, share)]
        return [
            ParquetSource(self._path, self.options, [pieces[i] for i in run])
            for run in even_ranges(len(pieces), count)
        ]

    def _pieces(self) -> Sequence[_Piece]:
        return self._own_pieces or [_Piece(path) for path in self._files()]

    def _files(self) -> list[Path]:
        if not self._path.is_dir():
            return [self._path]
        if any(any(self._path.glob(log)) for log in _TABLE_LOGS):
            raise BadInputError(f"{self._path.name} also keeps deleted rows; export its live ones")
        files = sorted(_parquet_files(self._path))
        if not files:
            raise BadInputError(f"the folder {self._path.name} has no Parquet files; name a file")
        return files

    def _keys(self, path: Path) -> dict[str, str | None]:
        """The columns that the folders above a file add, with their values."""
        folders = path.relative_to(self._path).parts[:-1]
        pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
        return {key: None if value == _HIVE_NULL else value for key, value in pairs}

    def _labels(self, file: pq.ParquetFile, path: Path) -> dict[str, str]:
        stored = file.schema_arrow.names
        names = stored + [key for key in self._keys(path) if key not in stored]
        chosen = with_attribute_columns(names, choose_columns(names, self.options), self.options)
        if any(not names[i] or names.count(names[i]) > 1 for i in chosen.values()):
            raise BadInputError("each column that is used needs a name of its own")
        return column_labels(names, chosen)

    def _rows_of(self, file: pq.ParquetFile, piece: _Piece) -> Iterator[RawRows]:
        labels, keys = self._labels(file, piece.path), self._keys(piece.path)
        stored = sorted(set(labels.values()) & set(file.schema_arrow.names))
        groups = piece.groups or range(file.num_row_groups)
        first = 1 + sum(file.metadata.row_group(i).num_rows for i in range(groups.start))
        name = str(piece.path.relative_to(self._path if self._path.is_dir() else self._path.parent))
        check_footer(file, stored)
        prefixes = {
            role: prefix
            for role in attributes_among(labels).values()
            if (prefix := _system_prefix(file, labels[role]))
        }
        for batch in file.iter_batches(_BATCH_ROWS, list(groups), stored) if groups else ():
            batch.validate(full=True)  # Arrow does not check that stored text is UTF-8.
            check_batch(batch)
            columns = {
                role: batch[label] if label in stored else _repeated(role, keys[label], len(batch))
                for role, label in labels.items()
            }
            for role, prefix in prefixes.items():
                columns[role] = with_reference_system(columns[role], prefix)
            rows = RawRows(columns, labels, numbered_from(first), header=file.schema_arrow.names)
            yield in_file(rows, name)
            first += len(batch)


def _repeated(role: str, key: str | None, count: int) -> pa.Array | Untyped:
    """The column that a folder's name adds."""
    cells = pa.repeat(key, count)
    return Untyped(cells) if is_attribute(role) else cells


def _system_prefix(file: pq.ParquetFile, column: str) -> str:
    """What must go before a geometry of GeoParquet to name the system that its column declares."""
    try:
        system = json.loads(file.metadata.metadata[b"geo"])["columns"][column]["crs"]
        known_as = system.get("id", {})
        authority, code = known_as.get("authority"), known_as.get("code")
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        return ""
    if (authority, code) == ("OGC", "CRS84"):
        return "SRID=4326;"
    return f"SRID={code};" if authority == "EPSG" else f"CRS={json.dumps(system)};"


@contextmanager
def _parquet(path: Path) -> Iterator[pq.ParquetFile]:
    """The open file. Arrow's errors within the block are reported as damage."""
    # Arrow gets a file of its own: its threads abort the process if they outlive a Python one.
    with opened(path), pa.OSFile(str(path)) as file:
        try:
            footer = pq.read_metadata(file)
            yield pq.ParquetFile(
                file,
                metadata=footer,
                read_dictionary=repetitive_texts(footer),
                pre_buffer=False,
                page_checksum_verification=True,
            )
        except (pa.ArrowException, UnicodeError) as error:
            raise BadInputError("it is not a Parquet file, or is damaged or cut short") from error


def _by_groups(path: Path, count: int) -> list[_Piece]:
    """A file in at most so many pieces of whole row groups."""
    with _parquet(path) as file:
        runs = [run for run in even_ranges(file.num_row_groups, count) if len(run)]
        pieces = [_Piece(path, range(run[0], run[-1] + 1), file.metadata) for run in runs]
    return pieces or [_Piece(path)]


def _parquet_files(folder: Path) -> Iterator[Path]:
    """The files below a folder, without the markers and checksums that writers leave there."""
    try:
        entries = [
            entry for entry in folder.iterdir() if entry.name[0] not in "._" or "=" in entry.name
        ]
    except OSError as error:
        raise BadInputError(f"{folder.name} cannot be read: {error.strerror}") from error
    for entry in entries:
        if entry.is_dir():
            yield from _parquet_files(entry)
        elif entry.suffix.lower() in (".parquet", ".parq", ".pq") or _is_parquet(entry):
            yield entry


def _is_parquet(path: Path) -> bool:
    with opened(path) as file:
        return file.read(4) == b"PAR1"
