"""Where an answer lies: the places of its vertices, and the geometry that its edges carry."""

LONLAT = "EPSG:4326"
"""The reference system of longitudes and latitudes, WGS 84. Here x is always the longitude."""
