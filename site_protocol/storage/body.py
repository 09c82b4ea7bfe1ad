"""A body: the bytes of a message or a table, and what stands for them in a row of a database."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Self

import pyarrow as pa

from site_protocol.wire.encoding import table_from_bytes, table_to_bytes

INLINE = 2048
"""The longest body that stays in its row.

A longer one is stored apart, once however many runs repeat it, and rows refer to it.
"""
REFERENCE = b"sha256:"


def reference_to(data: bytes) -> bytes:
    """The name under which these bytes are stored apart."""
    return REFERENCE + hashlib.sha256(data).digest()


class Body:
    """The bytes of a message or a table, which are encoded or loaded only when they are needed."""

    def __init__(self, content: bytes | pa.Table | Callable[[], bytes]) -> None:
        self._content = content

    @classmethod
    def of_columns(cls, **columns: object) -> Self:
        """The body of a table with these columns."""
        return cls(pa.table(columns))

    @property
    def data(self) -> bytes:
        """The bytes. Those of a table are an Arrow stream."""
        if not isinstance(content := self._content, bytes):
            self._content = content = content() if callable(content) else table_to_bytes(content)
        return content

    @property
    def table(self) -> pa.Table:
        """The table of a body that is one."""
        content = self._content
        return content if isinstance(content, pa.Table) else table_from_bytes(self.data)

    @cached_property
    def stored(self) -> bytes:
        """What stands for the bytes in a row: themselves if they are few, or else their digest."""
        short = len(self.data) <= INLINE and not self.data.startswith(REFERENCE)
        return self.data if short else reference_to(self.data)

    @property
    def tag(self) -> str | None:
        """A name for the bytes if they are many, by which a coordinator can say it has them."""
        return None if self.stored == self.data else self.stored.removeprefix(REFERENCE).hex()
