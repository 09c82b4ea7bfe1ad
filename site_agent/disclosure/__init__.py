"""The one exit of a site, where all that leaves is counted, held to the policy and logged."""
