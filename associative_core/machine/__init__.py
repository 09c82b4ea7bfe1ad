"""Nepomniaschaya's STAR machine: slices, words and tables, its basic procedures, and a meter."""

from associative_core.machine.arithmetic import addc, clear, merge, subtv, wmerge
from associative_core.machine.errors import StarError
from associative_core.machine.meter import Count, Meter, procedure, trace
from associative_core.machine.search import great, hit, match, maximum, minimum
from associative_core.machine.slices import Slice, Word
from associative_core.machine.table import Table

__all__ = [
    "Count",
    "Meter",
    "Slice",
    "StarError",
    "Table",
    "Word",
    "addc",
    "clear",
    "great",
    "hit",
    "match",
    "maximum",
    "merge",
    "minimum",
    "procedure",
    "subtv",
    "trace",
    "wmerge",
]
