"""Graphs as arrays: the STAR machine, the papers' procedures, and compiled equivalents.

`machine` has slices, tables, the basic procedures and the meter, and `procedures` has the papers'
graph procedures written on it. `engine` is the interface that `star_engine` serves with those and
`fast_engine` with `kernels`. Nothing is imported here, so that `graph` loads without Numba.
"""
