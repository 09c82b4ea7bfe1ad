"""Graphs as arrays: the STAR machine, the papers' procedures, and compiled equivalents.

`machine` has slices, tables, the basic procedures and the meter, and `procedures` has the papers'
graph procedures written on it. `engines` has one interface, which one engine serves with those
procedures and another with the loops in `kernels`. `routes` searches for cheapest routes. Nothing
is imported here, so that each module loads only what it needs.
"""
