"""A text file in any encoding as blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from site_agent.sources.arrays import from_bytes, is_utf8
from site_protocol.errors import BadInputError

BLOCK_SIZE = 8 << 20
LONGEST_ROW = 16 << 20

_MARKS = {  # UTF-32 first, because its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text in cp1252 has a few accented letters among plain ones. This finds the signs of
# anything else: UTF-8, bytes that only other code pages use for letters, and words with no ASCII.
_NOT_WESTERN = re.compile(
    rb"[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])"
    rb"|[\x81-\x90\x95\x98\x9a\x9b\x9d-\x9f\xa1\xa2\xa4-\xa6\xa8\xac\xaf\xb1\xb6\xb8\xb9\xbe]"
    rb"|[A-Za-z][\xb3\xbf][a-z]|\xa3[^\s\d)]"
)


class Text:
    """The lines of a file, and in `doubts` what had to be guessed in reading them."""

    def __init__(self, file: IO[bytes], encoding: str | None) -> None:
        self._file = file
        self._declared = _marked_encoding(peek(file, 64)) or _known(encoding)
        self._found: str | None = None
        self.doubts: list[str] = []

    @property
    def encoding(self) -> str:
        """What the text has turned out to be in so far."""
        return self._declared or self._found or "utf-8"

    def whole(self) -> str:
        """All the text at once, however long its lines are."""
        return self._as_utf8(b"".join(self._chunks())).decode()

    def blocks(self) -> Iterator[bytes]:
        """The text without its byte-order mark, cut after line ends."""
        rest = b""
        for chunk in self._chunks():
            data = rest + chunk
            # A carriage return at the very end may be half of a Windows line end.
            cut = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            if len(data) - cut > LONGEST_ROW:
                raise BadInputError("this is not a text file: it goes on without a line end")
            block, rest = data[:cut], data[cut:]
            if block:
                yield self._as_utf8(block)
        if rest:
            yield self._as_utf8(rest)

    def _chunks(self) -> Iterator[bytes]:
        """The bytes of the file, in UTF-8 if their encoding is declared."""
        chunks = iter(lambda: self._file.read(BLOCK_SIZE), b"")
        if self._declared is None:
            yield from chunks
            return
        try:
            yield from (text.encode() for text in codecs.iterdecode(chunks, self._declared))
        except UnicodeError:
            raise BadInputError(
                f"some of the text is not in {self._declared.removesuffix('-sig')}; "
                "save it again as UTF-8, or give its code page with --encoding"
            ) from None

    def _as_utf8(self, block: bytes) -> bytes:
        """A block in UTF-8. Where no encoding is declared, it must be that or plainly cp1252."""
        if self._declared or block.isascii():
            return block
        if self._found != "cp1252" and is_utf8(from_bytes(block, pa.string())):
            self._found = "utf-8"
            return block
        if self._found == "utf-8" or _NOT_WESTERN.search(block):
            raise BadInputError(
                "the text is not all UTF-8, and does not show which code page it is in; "
                "give that with --encoding, such as cp1250, cp1251, mac_roman or shift_jis"
            )
        if self._found is None:
            self.doubts.append("it is not UTF-8 and is read as cp1252; --encoding changes that")
        self._found = "cp1252"
        return block.decode("cp1252").encode()


def count_lines(block: bytes) -> int:
    """The number of line ends, of any of the three kinds."""
    # NumPy counts them faster than `bytes.count` does.
    line_feeds = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    return line_feeds + block.count(b"\r") - block.count(b"\r\n") if b"\r" in block else line_feeds


def peek(file: IO[bytes], size: int) -> bytes:
    """The first bytes of a file, which is left at its start."""
    start = file.read(size)
    file.seek(0)
    return start


def unmarked(start: bytes) -> bytes:
    """The first bytes of a file in UTF-8, if they show that they are in some form of Unicode."""
    encoding = _marked_encoding(start[:64])
    return start.decode(encoding, "ignore").encode() if encoding else start


def _marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return encoding
    return None


def _known(encoding: str | None) -> str | None:
    """Python's own name for the value of --encoding."""
    if encoding is None:
        return None
    try:
        "a".encode(encoding)  # Unlike a plain look-up, this refuses codecs that are not for text.
    except (LookupError, ValueError):
        raise BadInputError(f"--encoding {encoding} is not known") from None
    return codecs.lookup(encoding).name
