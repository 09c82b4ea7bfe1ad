"""From the owner's table to the graph that one run sees."""
