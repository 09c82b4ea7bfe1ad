"""Long bodies in a state database, each stored once, or as its difference from a similar one."""
