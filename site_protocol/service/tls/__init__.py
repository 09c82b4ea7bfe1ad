"""TLS for both services: accepting connections, explaining refusals, and watching expiry dates."""
