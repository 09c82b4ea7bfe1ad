"""From the SOURCE arguments that a user gives to named sites."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit

from site_agent.sources import ReadOptions, check_options_obeyed, open_sources
from site_agent.sources.base import Source
from site_agent.sources.options import flags_of
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    from site_agent.settings import SiteSettings

Location = object
"""A path, a database URL, a site's URL or TOML file, a table, a data frame or a NetworkX graph."""

Locations = Mapping[str, Location] | Iterable[Location] | Location

_NAMED = re.compile(r"([^=/\\:]+)=(.+)", re.DOTALL)

logger = logging.getLogger(__name__)


class SiteSource(NamedTuple):
    """Where one site's edges come from."""

    source: Source | str
    """An open source, or the URL of a running site."""
    settings: "SiteSettings | None" = None
    """The owner's settings, if the SOURCE was a site's TOML file."""


class _ProposedName(NamedTuple):
    name: str
    is_given: bool
    """Whether the user chose the name, so that it may not be numbered."""
    site: SiteSource


def name_sites(locations: Locations, options: ReadOptions) -> dict[str, SiteSource]:
    """Each site by name.

    A site is named by `NAME=`, by its value of `--split-by`, by its TOML file, or after its source.
    Sources that would share a name by default are numbered.
    """
    sites: list[_ProposedName] = []
    for name, location in _with_given_names(locations):
        if isinstance(location, str) and location.lower().startswith(("http://", "https://")):
            site = SiteSource(location)
            sites.append(_ProposedName(name or _host_of(location), name is not None, site))
            continue
        location, read, settings = resolve_location(location, options)
        sources = open_sources(location, read)
        if settings:
            check_options_obeyed(settings.read, sources)
        for source in sources:
            site = SiteSource(source, settings)
            if read.split_by is None:
                default = (settings and settings.name) or source.name
                sites.append(_ProposedName(name or default, bool(name), site))
            else:
                part = f"{name}.{source.name}" if name else source.name
                sites.append(_ProposedName(part, False, site))
    if not sites:
        raise BadInputError("give at least one SOURCE, or --coordinator URL")
    _check_obeyed(options, [site.source for _, _, site in sites])
    return _with_distinct_names(sites)


def resolve_location(
    location: Location, options: ReadOptions
) -> tuple[Location, ReadOptions, "SiteSettings | None"]:
    """Where the edges are and how to read them, looking into a site's TOML file if it is one.

    The file's own keys outrank `options` and the environment, which are for all the sources.
    """
    if not (isinstance(location, str | os.PathLike) and _is_toml(os.fspath(location))):
        return location, options, None
    from site_agent.settings import SiteSettings

    path = Path(location).expanduser()
    settings = SiteSettings.load(path, **SiteSettings.written_in(path))
    if settings.source is None:
        raise BadInputError(f"{path.name} is no site's configuration: it does not set `source`")
    settings.name = settings.name or path.stem
    own = settings.read.given()
    shared = options.given()
    if own.keys() & {"table", "query"}:
        shared = {name: value for name, value in shared.items() if name not in ("table", "query")}
    return settings.source.get_secret_value(), ReadOptions(**shared | own), settings


def refuse_for_running_sites(options: Iterable[str]) -> None:
    """Refuse any of these options for reading, since each running site has its owner's."""
    if flags := flags_of(options):
        raise BadInputError(
            f"a running site reads its table as its owner has set, so {flags} cannot be obeyed; "
            "set that at the site, or for a local source in a TOML file of its own"
        )


def _is_toml(location: str) -> bool:
    return location.lower().endswith(".toml") and "://" not in location


def _check_obeyed(options: ReadOptions, sites: list[Source | str]) -> None:
    """Refuse the options that would change the answer and are not obeyed, and warn of others."""
    local = [site for site in sites if isinstance(site, Source)]
    given = [name for name in options.given() if name != "directed"]  # Routes send that one along.
    if len(local) < len(sites):
        refuse_for_running_sites(name for name in given if not local or name == "unweighted")
        if given:
            logger.warning("%s: only for the local sources, not the running sites", flags_of(given))
    check_options_obeyed(options, local)


def split_name(argument: str) -> tuple[str | None, str]:
    """The two parts of NAME=SOURCE, unless the whole is the name of a file."""
    named = _NAMED.fullmatch(argument)
    return (named[1], named[2]) if named and not os.path.lexists(argument) else (None, argument)


def _with_given_names(locations: Locations) -> Iterator[tuple[str | None, Location]]:
    if isinstance(locations, Mapping):
        yield from ((str(name), location) for name, location in locations.items())
        return
    is_collection = isinstance(locations, list | tuple | set | Iterator)
    for location in locations if is_collection else [locations]:  # type: ignore[attr-defined]
        yield split_name(location) if isinstance(location, str) else (None, location)


def _host_of(url: str) -> str:
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise BadInputError(f"a site's URL is not valid: {error}") from None
    return parts.netloc.rpartition("@")[2] + parts.path.rstrip("/")


def _with_distinct_names(sites: list[_ProposedName]) -> dict[str, SiteSource]:
    uses = Counter(name for name, _, _ in sites)
    named: dict[str, SiteSource] = {}
    for name, is_given, site in sites:
        if not is_given and uses[name] > 1:
            numbered = (f"{name}-{number}" for number in range(1, len(sites) + len(uses) + 1))
            name = next(new for new in numbered if new not in named and new not in uses)
        if name in named:
            raise BadInputError(f"two sites are named {name}")
        named[name] = site
    return named
