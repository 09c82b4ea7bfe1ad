"""The words for counts, and numbers as they stand in a sentence."""

TITLES = {
    "candidates": "Edges shown",
    "sealed_links": "Sieve would show",
    "distances": "Costs sent",
    "distances_told": "Costs told",
    "share": "Of the rows",
    "edges": "Disclosed in all",
    "total": "Model 2",
    "elapsed": "Model 3",
    "seconds": "Time",
    "steps": "STAR steps",
    "algorithm_phase": "Algorithm phase",
    "by_formula": "By formula",
}
"""What the terminal and the reports call the fields whose own names would not do."""


def number(value: int | float) -> str:
    """A number with commas between its thousands."""
    return f"{value:,}"


def counted(count: int | None, noun: str, plural: str | None = None) -> str:
    """A count with its noun, such as "1 edge" or "2,000 edges"."""
    return f"{count or 0:,} {noun if count == 1 else plural or noun + 's'}"
