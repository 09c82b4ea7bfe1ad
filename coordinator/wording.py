"""Numbers as they stand in a sentence."""


def number(value: int | float) -> str:
    """A number with commas between its thousands."""
    return f"{value:,}"


def counted(count: int | None, noun: str, plural: str | None = None) -> str:
    """A count with its noun, such as "1 edge" or "2,000 edges"."""
    return f"{count or 0:,} {noun if count == 1 else plural or noun + 's'}"
