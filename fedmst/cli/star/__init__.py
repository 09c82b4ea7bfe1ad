"""`fedmst star`: the papers' procedures on the STAR machine, step by step."""
