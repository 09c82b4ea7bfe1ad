"""Vertex names: their order, the numbers that stand for them, and their spelling in CSV."""
