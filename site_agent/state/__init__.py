"""What a site keeps: the audit log of all that left it, and its share of each answer."""
