"""The runs that are open at a site, and the way of each query through them."""
