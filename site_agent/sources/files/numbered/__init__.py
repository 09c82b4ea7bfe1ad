"""Formats whose vertices are numbered from 1 and whose edges are counted in advance."""
