"""The coordinator's routes: REST for its clients, and the mailbox of sites that dial in."""
