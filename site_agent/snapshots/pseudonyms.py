"""Keyed pseudonyms: sites with one key agree on them, and nobody without it can tell the name."""

import hmac

import pyarrow as pa
from pydantic import SecretStr

from associative_core.graph import Vertices
from site_agent.snapshots.snapshot import Snapshot
from site_protocol.vertices.numbering import as_text, number

BYTES = 16
"""The bytes of HMAC-SHA256 that make a pseudonym.

Two of a billion names collide with a chance below 10**-20.
"""


class Pseudonyms:
    """Replaces vertex names by keyed hashes, which are equal at all sites that have the key."""

    def __init__(self, key: SecretStr) -> None:
        self._key = key.get_secret_value().encode()
        self.fingerprint = self._mac(b"fingerprint")
        self._last: tuple[pa.Array, pa.Array, Vertices] | None = None
        """The names that were last disguised, their pseudonyms, and each name's place there."""

    def of(self, name: str) -> str:
        return self._mac(b"vertex:" + name.encode(errors="surrogateescape"))

    def disguise(self, snapshot: Snapshot) -> tuple[Snapshot, pa.Array]:
        """The snapshot in the order of its vertices' pseudonyms, which are returned too.

        Positions, the order of rows and the winners of ties would otherwise rank the real names.
        """
        last, names = self._last, snapshot.names
        if last is None or not last[0].equals(names):
            pseudonyms = pa.array(map(self.of, as_text(names).to_pylist()), pa.large_string())
            public, (position,) = number([pseudonyms])
            last = self._last = names, public, position
        _, public, position = last
        return snapshot.renumbered(position), public

    def _mac(self, message: bytes) -> str:
        return hmac.digest(self._key, message, "sha256")[:BYTES].hex()
