"""The units that weights come in, their usual spellings, and whether two of them are the same.

An owner may name any unit. Those listed here are also recognised in a column's name or cells.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Literal, NamedTuple

LONGEST_UNIT = 40
"""The most characters in the name of a unit."""

Quantity = Literal["length", "time", "mass", "money"]


class Unit(NamedTuple):
    """A unit under its standard name, with its size in metres, seconds or grams."""

    name: str
    quantity: Quantity
    size: float | None = None


_DOLLARS = ["USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"]
_SYMBOLS = {"$": _DOLLARS, "¥": ["JPY", "CNY"], "kr": ["SEK", "NOK", "DKK"]}
"""Signs that stand for any of several currencies."""

_SPELLINGS = {
    Unit("mm", "length", 0.001): "millimetre millimetres millimeter millimeters",
    Unit("cm", "length", 0.01): "centimetre centimetres centimeter centimeters",
    Unit("m", "length", 1): "metre metres meter meters",
    Unit("km", "length", 1000): "kms kilometre kilometres kilometer kilometers",
    Unit("ft", "length", 0.3048): "foot feet",
    Unit("yd", "length", 0.9144): "yard yards",
    Unit("mi", "length", 1609.344): "mile miles",
    Unit("nmi", "length", 1852): "",
    Unit("ms", "time", 0.001): "millisecond milliseconds",
    Unit("s", "time", 1): "sec secs second seconds",
    Unit("min", "time", 60): "mins minute minutes",
    Unit("h", "time", 3600): "hr hrs hour hours",
    Unit("days", "time", 86400): "",
    Unit("g", "mass", 1): "gram grams",
    Unit("kg", "mass", 1000): "kilogram kilograms",
    Unit("lb", "mass", 453.59237): "lbs",
    Unit("EUR", "money"): "€ euro euros",
    Unit("GBP", "money"): "£",
    Unit("USD", "money"): "us$",
    Unit("BRL", "money"): "r$",
    Unit("INR", "money"): "₹",
    Unit("KRW", "money"): "₩",
    Unit("CZK", "money"): "kč",
    Unit("PLN", "money"): "zł",
    Unit("$", "money"): "dollar dollars",
    **{Unit(name, "money"): "" for name in ("CHF", "HUF", "ZAR", "¥", "kr")},
    **{Unit(code, "money"): "" for codes in _SYMBOLS.values() for code in codes if code != "USD"},
}
UNITS = {
    spelling: unit
    for unit, others in _SPELLINGS.items()
    for spelling in (unit.name.lower(), *others.split())
}
"""Each known unit, by each of its spellings in lower case."""


def same_unit(one: str, other: str) -> bool:
    """Whether two names can mean the same unit.

    >>> same_unit("km", "Kilometres"), same_unit("$", "cad"), same_unit("USD", "CAD")
    (True, True, False)
    """
    one, other = _standard_name(one), _standard_name(other)
    return one == other or one in _SYMBOLS.get(other, ()) or other in _SYMBOLS.get(one, ())


def is_money(name: str | None) -> bool:
    """Whether a unit is a known currency."""
    unit = UNITS.get((name or "").lower())
    return unit is not None and unit.quantity == "money"


def unit_conflict(units: Mapping[str, str | None]) -> str | None:
    """Why the weights of sites with these units cannot be compared, if two known units differ."""
    first_site: dict[str, str] = {}
    for site, unit in units.items():
        if unit:
            first_site.setdefault(unit, site)
    for (unit, site), (other_unit, other) in combinations(first_site.items(), 2):
        if not same_unit(unit, other_unit):
            return (
                f"site {site} has its weights in {unit} and site {other} in {other_unit}; "
                "convert one with the options scale and unit, which a site's TOML file can set"
            )
    return None


def unit_after_scaling(name: str | None, scale: float) -> str | None:
    """The unit that weights in this one are in once they are multiplied, if that is a known one.

    >>> unit_after_scaling("m", 0.001), unit_after_scaling("mi", 1.609), unit_after_scaling("m", 7)
    ('km', 'km', None)
    """
    if scale == 1:
        return name
    before = UNITS.get((name or "").lower())
    if before is None or before.size is None:
        return None
    for after in _SPELLINGS:
        is_comparable = after.quantity == before.quantity
        if is_comparable and after.size and abs(after.size * scale / before.size - 1) < 0.01:
            return after.name
    return None


def _standard_name(name: str) -> str:
    spelling = name.strip().lower()
    return UNITS[spelling].name if spelling in UNITS else spelling
