"""The words for counts, and numbers as they stand in a sentence."""

from associative_core.weights import as_decimal
from site_protocol.units import is_money

TITLES = {
    "candidates": "Edges shown",
    "sealed_links": "Sieve would show",
    "distances": "Costs sent",
    "distances_told": "Costs told",
    "weights_told": "Weights told",
    "share": "Of the rows",
    "edges": "Disclosed in all",
    "total": "Model 2",
    "elapsed": "Model 3",
    "seconds": "Time",
    "steps": "STAR steps",
    "algorithm_phase": "Algorithm phase",
    "break_even": "Break-even",
    "by_formula": "By formula",
}
"""What the terminal and the reports call the fields whose own names would not do."""


def number(value: int | float) -> str:
    """A number with commas between its thousands."""
    return f"{value:,}"


def amount(value: int | float, unit: str | None = None) -> str:
    """A weight or a sum of weights, with the decimals of its terms and with its unit.

    >>> amount(68565340.17999999), amount(0.1 + 0.2, "km"), amount(10.5, "GBP")
    ('68,565,340.18', '0.3 km', '10.50 GBP')
    """
    value = as_decimal(value, digits=15)
    is_in_cents = is_money(unit) and isinstance(value, float) and round(value, 2) == value < 1e13
    text = f"{value:,.2f}" if is_in_cents else number(value)
    return f"{text} {unit}" if unit else text


def counted(count: int | None, noun: str, plural: str | None = None) -> str:
    """A count with its noun, such as "1 edge" or "2,000 edges"."""
    return f"{count or 0:,} {noun if count == 1 else plural or noun + 's'}"
