"""Kits: for each party of a federation, one folder with all that it needs to take part."""

from fedmst.provisioning.folder import Outcome, provision

__all__ = ["Outcome", "provision"]
