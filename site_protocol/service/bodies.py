"""Reading the body of a request or a reply, up to a limit."""

from collections.abc import AsyncIterable

from site_protocol.errors import TooLargeError


async def read_capped(chunks: AsyncIterable[bytes], limit: int, rule: str) -> bytes:
    """All the chunks, unless they come to more than the limit."""
    parts, size = [], 0
    async for chunk in chunks:
        size += len(chunk)
        check_size(size, limit, rule)
        parts.append(chunk)
    return b"".join(parts)


def check_size(size: int, limit: int, rule: str) -> None:
    """Refuse a size above the limit. `rule` is the name of the setting that gives the limit."""
    if size > limit:
        raise TooLargeError(f"the body is larger than {rule} = {limit}")
