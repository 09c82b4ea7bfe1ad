"""Kits: for each party of a federation, one folder with all that it needs to take part."""

from fedmst.provisioning.folder import Provisioned, provision

__all__ = ["Provisioned", "provision"]
