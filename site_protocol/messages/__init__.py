"""The queries that a coordinator sends, and the replies that a site gives."""
