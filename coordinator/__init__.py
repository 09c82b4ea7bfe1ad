"""The service that asks the sites and combines their replies."""
