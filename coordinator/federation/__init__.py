"""The one door to the sites: rounds of queries, retries, and the ledger that counts them."""
