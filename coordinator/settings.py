"""Everything that a coordinator's operator can set."""

import socket
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    FilePath,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)
from pydantic_settings import NoDecode

from site_protocol.service.client import Address
from site_protocol.service.settings import Seconds, ServerSettings, Token, secret

DIAL = "dial"

AnyAddress = TypeVar("AnyAddress", bound=Address)


class SiteAddress(Address):
    """A URL, or the word `dial` for a site that dials in."""

    @field_validator("url")
    @classmethod
    def _check_url(cls, text: str) -> str:
        return text if text == DIAL else Address._check_url(text)


def _by_name(sites: object) -> object:
    """Sites may be written NAME=URL, and a site with no credentials of its own as just its URL."""
    if isinstance(sites, str):
        sites = sites.replace(",", " ").split()
    if isinstance(sites, list):
        pairs = [str(site).partition("=") for site in sites]
        if not all(name and url and "://" not in name for name, _, url in pairs):
            raise ValueError("a site is written NAME=URL")
        sites = {name: url for name, _, url in pairs}
        if len(sites) < len(pairs):
            raise ValueError("two sites have one name")
    if isinstance(sites, dict):
        return {name: {"url": at} if isinstance(at, str) else at for name, at in sites.items()}
    return sites


SiteName = Annotated[str, Field(min_length=1, max_length=200, pattern="^[^/]+$")]


class CoordinatorSettings(ServerSettings):
    name: str = Field(default_factory=socket.gethostname, max_length=60)
    sites: Annotated[dict[SiteName, SiteAddress], NoDecode, BeforeValidator(_by_name)] = {}
    site_token: Token | None = None
    site_token_file: FilePath | None = None
    site_ca: FilePath | None = None
    site_cert: FilePath | None = None
    site_key: FilePath | None = None

    site_timeout: Seconds = 15
    site_retries: NonNegativeInt = 5
    site_work_timeout: Seconds = 3600
    max_reply_bytes: PositiveInt = 2**30
    max_running_runs: PositiveInt = 8
    max_queued_runs: NonNegativeInt = 256
    keep_runs_days: PositiveFloat | None = None

    @model_validator(mode="after")
    def _apply_defaults(self) -> Self:
        self.site_token = secret(self.site_token, self.site_token_file)
        self.sites = {name: self.with_defaults(site) for name, site in self.sites.items()}
        for name, site in self.sites.items():
            if site.url == DIAL and self.token and not site.token:
                raise ValueError(f"site {name} dials in, so it needs a token")
        return self

    def with_defaults(self, site: AnyAddress) -> AnyAddress:
        """A site's address with the credentials that serve all sites where it has none."""
        own = (site.cert, site.key) if site.cert else (self.site_cert, self.site_key)
        filled: dict[str, Any] = {"ca": site.ca or self.site_ca, "cert": own[0], "key": own[1]}
        filled["token"] = secret(site.token, site.token_file) or self.site_token
        return site.model_copy(update=filled)
