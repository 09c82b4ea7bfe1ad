"""Khedr and Bhatnagar's example, as a federation of real processes."""
