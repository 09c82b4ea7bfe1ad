"""Formats that list a graph's nodes, and give its edges named attributes."""
