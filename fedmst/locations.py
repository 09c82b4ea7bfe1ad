"""From the SOURCE arguments that a user gives to named sites."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import urlsplit

from site_agent.sources import ReadOptions, open_sources
from site_agent.sources.base import Source
from site_protocol.errors import BadInputError

Location = object
"""A path, a database URL, a running site's URL, a table, a data frame or a NetworkX graph."""

Locations = Mapping[str, Location] | Iterable[Location] | Location

_NAMED = re.compile(r"([^=/\\:]+)=(.+)", re.DOTALL)


def name_sources(locations: Locations, options: ReadOptions) -> dict[str, Source | str]:
    """Each site by name: an open source, or the URL of a running site.

    A site is named by `NAME=`, by its value of `--split-by`, or after its source. Sources that
    would share a name by default are numbered.
    """
    sites: list[tuple[str, bool, Source | str]] = []
    for name, location in _pairs(locations):
        if isinstance(location, str) and location.lower().startswith(("http://", "https://")):
            sites.append((name or _host_of(location), name is not None, location))
        elif options.split_by is None:
            (source,) = open_sources(location, options)
            sites.append((name or source.name, name is not None, source))
        else:
            prefix = f"{name}." if name else ""
            sites += [(prefix + part.name, False, part) for part in open_sources(location, options)]
    if not sites:
        raise BadInputError("give at least one SOURCE, or --coordinator URL")
    return _distinct(sites)


def split_name(argument: str) -> tuple[str | None, str]:
    """The two parts of NAME=SOURCE, unless the whole is the name of a file."""
    named = _NAMED.fullmatch(argument)
    return (named[1], named[2]) if named and not os.path.lexists(argument) else (None, argument)


def _pairs(locations: Locations) -> Iterator[tuple[str | None, Location]]:
    if isinstance(locations, Mapping):
        yield from ((str(name), location) for name, location in locations.items())
        return
    several = isinstance(locations, list | tuple | set | Iterator)
    for location in locations if several else [locations]:  # type: ignore[attr-defined]
        yield split_name(location) if isinstance(location, str) else (None, location)


def _host_of(url: str) -> str:
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise BadInputError(f"a site's URL is not valid: {error}") from None
    return parts.netloc.rpartition("@")[2] + parts.path.rstrip("/")


def _distinct(sites: list[tuple[str, bool, Source | str]]) -> dict[str, Source | str]:
    uses = Counter(name for name, _, _ in sites)
    named: dict[str, Source | str] = {}
    for name, chosen, site in sites:
        if not chosen and uses[name] > 1:
            numbered = (f"{name}-{number}" for number in range(1, len(sites) + len(uses) + 1))
            name = next(new for new in numbered if new not in named and new not in uses)
        if name in named:
            raise BadInputError(f"two sites are named {name}")
        named[name] = site
    return named
