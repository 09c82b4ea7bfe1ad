"""Libraries that come only with an extra of the package."""

from importlib import import_module
from typing import Any

from site_protocol.errors import BadInputError


def library(name: str, extra: str, purpose: str) -> Any:
    """Import a library, or say which extra to install in order to do what `purpose` says."""
    try:
        return import_module(name)
    except ImportError:
        raise BadInputError(f"to {purpose}, run: pip install 'fedmst[{extra}]'") from None
