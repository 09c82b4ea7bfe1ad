"""Cheapest routes in one graph, and the light trees that are made of them."""
