"""Graphs as arrays: the STAR machine, the papers' procedures, and compiled equivalents."""
