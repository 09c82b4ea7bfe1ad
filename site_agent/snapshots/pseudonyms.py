"""Keyed pseudonyms: sites with one key agree on them, and nobody without it can tell the name."""

import hmac
from dataclasses import replace

import pyarrow as pa
from pydantic import SecretStr

from site_agent.snapshots.snapshot import Snapshot
from site_protocol.vertices.numbering import as_text, number

BYTES = 16
"""Of HMAC-SHA256. Two of a billion names collide with a chance below 10**-20."""


class Pseudonyms:
    """Replaces vertex names by keyed hashes, which are equal at all sites that have the key."""

    def __init__(self, key: SecretStr) -> None:
        self._key = key.get_secret_value().encode()
        self.fingerprint = self._mac(b"fingerprint")

    def of(self, name: str) -> str:
        return self._mac(b"vertex:" + name.encode(errors="surrogateescape"))

    def disguise(self, snapshot: Snapshot) -> tuple[Snapshot, pa.Array]:
        """Number the vertices in the order of their pseudonyms, which are returned too.

        A vertex's position would otherwise tell the rank of its name. The rows keep their order,
        so the answer has the same edges with a key as without.
        """
        pseudonyms = pa.array(map(self.of, as_text(snapshot.names).to_pylist()), pa.large_string())
        public, (position,) = number([pseudonyms])
        graph = snapshot.graph
        graph = replace(graph, left=position[graph.left], right=position[graph.right])
        return replace(snapshot, graph=graph, names=snapshot.names.take(position.argsort())), public

    def _mac(self, message: bytes) -> str:
        return hmac.digest(self._key, message, "sha256")[:BYTES].hex()
