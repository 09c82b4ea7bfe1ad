"""What sites and the coordinator agree on: messages, encoding, errors and HTTP guards."""
