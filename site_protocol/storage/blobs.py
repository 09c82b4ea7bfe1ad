"""The long bodies of a state database, stored so that it grows only with what changed.

A body is named by its digest, so one that recurs is stored once. A new body is compared with the
latest few that had its *role*, such as the edges of a share. If one is similar, only the delta from
that *base* is stored. The base may be a delta too, so they form chains, whose length is limited.

Each run lists the bodies that it uses. A body is deleted when no run uses it and none is built on
it, so a run reads back whole whichever others are pruned.
"""

import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa
import sqlalchemy as sa

from site_protocol.errors import FedmstError
from site_protocol.service.state_db import StateDatabase
from site_protocol.storage import delta
from site_protocol.storage.body import REFERENCE, Body, reference_to

SHORTEST_PACKED = 8192
"""The length below which a body is stored as it is."""
LONGEST_CHAIN = 200
"""The most deltas before a body is stored whole again, which bounds the time to read one."""
ALWAYS_COMPRESSED = 1 << 17
"""The length up to which a body is always compressed.

A longer one is compressed only if a sample shrinks so well that it will be quick.
"""
BASES_FOR_A_ROLE, BYTES_FOR_A_ROLE = 3, 1 << 24
"""The most that is kept in memory to compare new bodies with. The latest body is always kept."""

_ZSTD = pa.Codec("zstd", 1)


def define_tables(tables: sa.MetaData) -> None:
    """Add the tables that `Blobs` uses to those of a service."""
    sa.Table(
        "blobs",
        tables,
        sa.Column("reference", sa.LargeBinary, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    sa.Table(
        "packings",  # A blob without a row here is the body itself.
        tables,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("reference", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False, index=True),
        sa.Column("base", sa.LargeBinary, index=True),
        sa.Column("uncompressed", sa.Integer),
        sa.Column("chain_length", sa.Integer, nullable=False),
        sa.Column("chain_bytes", sa.Integer, nullable=False),
    )
    sa.Table(
        "uses",
        tables,
        sa.Column("run", sa.Text, primary_key=True),
        sa.Column("reference", sa.LargeBinary, primary_key=True, index=True),
        sqlite_with_rowid=False,
    )


class Packed(NamedTuple):
    """A long body, made ready to be stored."""

    body: Body
    role: str
    blob: bytes
    base: bytes | None = None
    """The reference of the body from which the blob is a delta."""
    uncompressed: int | None = None
    """The blob's length before it was compressed with Zstandard, if it was."""


class _StoredBlob(NamedTuple):
    """One blob of a chain, as it was read."""

    blob: bytes
    base: bytes | None = None
    uncompressed: int | None = None


class Blobs:
    """The long bodies of one site or coordinator. Any thread may call it."""

    def __init__(self, database: StateDatabase) -> None:
        self._database = database
        self._latest: dict[str, dict[bytes, bytes]] = {}
        """For each role, some bodies by reference, the latest first."""
        self._loading = threading.Lock()

    def pack(self, bodies: dict[str, Body | None]) -> list[Packed]:
        """Make ready the long ones of these bodies, which are given by role.

        This takes time, so it comes before the transaction, for which other runs have to wait.
        """
        return [self._pack(role, body) for role, body in bodies.items() if body and body.tag]

    def keep(self, db: sa.Connection, run: str, bodies: Iterable[Packed]) -> None:
        """Store these bodies unless they are there already, and note that the run uses them."""
        execute = db.connection.execute
        for packed in bodies:
            body = packed.body
            execute("INSERT OR IGNORE INTO uses (run, reference) VALUES (?, ?)", (run, body.stored))
            if _exists(db, body.stored):
                continue
            if packed.base and not _exists(db, packed.base):  # It has been pruned meanwhile.
                packed = Packed(body, packed.role, body.data)
            execute("INSERT INTO blobs (reference, body) VALUES (?, ?)", (body.stored, packed.blob))
            if len(body.data) >= SHORTEST_PACKED:
                chain = {"chain_length": 0, "chain_bytes": 0}
                if packed.base:
                    length, size = _chain_of(db, packed.base)
                    chain = {"chain_length": length + 1, "chain_bytes": size + len(packed.blob)}
                execute(_NOTE_PACKING, packed._asdict() | chain | {"reference": body.stored})

    def load(self, stored: bytes) -> bytes:
        """The bytes for which a row has `Body.stored`. Others may write while they are rebuilt."""
        if not stored.startswith(REFERENCE):
            return stored
        with self._loading:  # so that readers of one long body share one copy
            with self._database.reading() as db:
                role, chain = self._chain(db, stored)
            return self._rebuild(stored, role, chain)

    def load_within(self, db: sa.Connection, stored: bytes) -> bytes:
        """As `load`, for a caller who has the database already."""
        if not stored.startswith(REFERENCE):
            return stored
        return self._rebuild(stored, *self._chain(db, stored))

    def _pack(self, role: str, body: Body) -> Packed:
        """A body as a delta or compressed, where that pays, and otherwise as it is."""
        whole = Packed(body, role, body.data)
        if len(body.data) < SHORTEST_PACKED:
            return whole
        with self._database.reading() as db:
            is_stored = _exists(db, body.stored)
            earlier = db.connection.execute(_LATEST_OF_ROLE, (role,)).fetchone()
            known = self._latest.get(role, {})  # Some may have been refused, or pruned.
            self._latest[role] = {key: known[key] for key in known if _exists(db, key)}
        if is_stored:
            self._remember(role, body.stored, body.data)
            return whole
        if earlier and not self._latest[role]:  # as after a restart
            with suppress(FedmstError):  # A damaged body must not keep a new one out.
                self.load(earlier[0])
        base, old = self._most_similar(role, body.data)
        packed = self._as_delta(whole, base, old) if base else None
        self._remember(role, body.stored, body.data, instead_of=base if packed else None)
        return packed or _compressed(whole)

    def _most_similar(self, role: str, new: bytes) -> tuple[bytes | None, bytes]:
        """The reference and the bytes of the best base in memory for a new body, if there is one.

        A base has about the body's size, and nearly just that if it has another role.
        """
        near = [
            (reference, old)
            for other, bodies in list(self._latest.items())
            for reference, old in bodies.items()
            if abs(len(old) - len(new)) <= len(new) / (2 if other == role else 50)
        ]
        if len(near) > 1:
            return max(near, key=lambda base: delta.likeness(base[1], new))
        return near[0] if near else (None, b"")

    def _as_delta(self, whole: Packed, base: bytes, old: bytes) -> Packed | None:
        """A body as a delta, unless that saves too little or makes its chain too long or large."""
        with self._database.reading() as db:
            length, size = _chain_of(db, base)
        if length >= LONGEST_CHAIN:
            return None
        blob = delta.difference(old, whole.blob)
        if blob is None or len(blob) > 0.75 * len(whole.blob):
            return None
        packed = _compressed(whole._replace(blob=blob, base=base))
        return packed if size + len(packed.blob) < len(whole.blob) else None

    def _remember(
        self, role: str, reference: bytes, data: bytes, instead_of: bytes | None = None
    ) -> None:
        """Keep a body in memory as the latest of its role, with such earlier ones as fit."""
        kept, size = {reference: data}, len(data)
        for other, body in self._latest.get(role, {}).items():
            fits = len(kept) < BASES_FOR_A_ROLE and size + len(body) <= BYTES_FOR_A_ROLE
            if fits and other not in (reference, instead_of):
                kept[other], size = body, size + len(body)
        self._latest[role] = kept

    def _chain(self, db: sa.Connection, reference: bytes) -> tuple[str | None, list[_StoredBlob]]:
        """A body's role, and its blobs back to one that is whole or in memory."""
        execute, own_role = db.connection.execute, None
        chain: list[_StoredBlob] = []
        while True:
            if (row := execute(_BLOB_OF, (reference,)).fetchone()) is None:
                raise FedmstError("a stored body is gone; its run may just have been pruned")
            rowid, role, base, uncompressed = row
            own_role = own_role or role
            if (known := self._latest.get(role, {}).get(reference)) is not None:
                return own_role, [*chain, _StoredBlob(known)]
            # A SELECT would copy the blob twice.
            with db.connection.blobopen("blobs", "body", rowid, readonly=True) as blob:
                chain.append(_StoredBlob(blob.read(), base, uncompressed))
            if base is None:
                return own_role, chain
            reference = base

    def _rebuild(self, reference: bytes, role: str | None, chain: list[_StoredBlob]) -> bytes:
        data, has_deltas = b"", len(chain) > 1
        try:
            while chain:
                blob, base, uncompressed = chain.pop()
                if uncompressed is not None:
                    blob = _ZSTD.decompress(blob, uncompressed, asbytes=True)
                data = delta.rebuild(data, blob) if base else blob
            if has_deltas and reference_to(data) != reference:
                raise ValueError("its digest is wrong")
        except (pa.ArrowException, OSError, ValueError) as error:
            raise FedmstError(f"a body in the state database is damaged: {error}") from None
        if role:
            self._remember(role, reference, data)
        return data


def release(db: sa.Connection, run: str) -> None:
    """Note that this run is gone, and delete the bodies that nothing else needs."""
    execute = db.connection.execute
    maybe_unused = execute("SELECT reference FROM uses WHERE run = ?", (run,)).fetchall()
    execute("DELETE FROM uses WHERE run = ?", (run,))
    while maybe_unused:
        key = maybe_unused.pop()
        if execute(_IS_NEEDED, key + key).fetchone():
            continue
        maybe_unused += execute(_BASE_OF, key).fetchall()
        execute("DELETE FROM packings WHERE reference = ?", key)
        execute("DELETE FROM blobs WHERE reference = ?", key)


def _exists(db: sa.Connection, reference: bytes) -> bool:
    found = db.connection.execute("SELECT 1 FROM blobs WHERE reference = ?", (reference,))
    return found.fetchone() is not None


def _chain_of(db: sa.Connection, reference: bytes) -> tuple[int, int]:
    """The number of deltas since the last body that was stored whole, and their size together."""
    return db.connection.execute(_CHAIN_OF, (reference,)).fetchone() or (0, 0)


def _compressed(packed: Packed) -> Packed:
    """A packed body with its blob compressed, if that is quick and saves space."""
    blob = packed.blob
    if len(blob) > ALWAYS_COMPRESSED:
        sample = b"".join(blob[at : at + 1024] for at in range(0, len(blob), len(blob) // 16))
        if len(_ZSTD.compress(sample)) > len(sample) / 16:
            return packed
    smaller = _ZSTD.compress(blob, asbytes=True)
    if len(smaller) >= len(blob):
        return packed
    return packed._replace(blob=smaller, uncompressed=len(blob))


# These go straight to the driver, as a reply waits for them.
_NOTE_PACKING = """INSERT INTO packings
    (reference, role, base, uncompressed, chain_length, chain_bytes)
    VALUES (:reference, :role, :base, :uncompressed, :chain_length, :chain_bytes)"""
_LATEST_OF_ROLE = "SELECT reference FROM packings WHERE role = ? ORDER BY id DESC LIMIT 1"
_CHAIN_OF = "SELECT chain_length, chain_bytes FROM packings WHERE reference = ?"
_BASE_OF = "SELECT base FROM packings WHERE reference = ? AND base IS NOT NULL"
_BLOB_OF = """SELECT blobs.rowid, role, base, uncompressed
    FROM blobs LEFT JOIN packings USING (reference) WHERE reference = ?"""
_IS_NEEDED = """SELECT 1 WHERE EXISTS (SELECT 1 FROM uses WHERE reference = ?)
    OR EXISTS (SELECT 1 FROM packings WHERE base = ?)"""
