"""Two engines that answer the same questions about one graph, and the choice between them."""
