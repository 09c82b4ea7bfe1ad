"""How messages become bytes, and how they reach a site that dials in."""
