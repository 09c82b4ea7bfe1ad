"""Everything that a coordinator's operator can set."""

import socket
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from site_protocol.registry import QUESTIONS
from site_protocol.service.address import Address
from site_protocol.service.settings import Seconds, ServerSettings, Token, secret, token_digest

DIAL = "dial"

AnyAddress = TypeVar("AnyAddress", bound=Address)


Digest = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


def digest_of(party: "SiteAddress | ClientSettings") -> str | None:
    """The digest of the token that a site or a client has to present, if it has to."""
    return party.token_sha256 or (
        token_digest(party.token.get_secret_value()) if party.token else None
    )


def _check_one_token(party: "SiteAddress | ClientSettings") -> None:
    """Refuse a new token beside the digest of an old one, which would stay in force."""
    if party.token and token_digest(party.token.get_secret_value()) != digest_of(party):
        raise ValueError("token_sha256 is not the digest of the token beside it; remove one")


class SiteAddress(Address):
    """A URL, or the word `dial` for a site that dials in."""

    token_sha256: Digest | None = None
    """For a site that dials in: its token's digest, so that the token need not be kept here."""

    @field_validator("url")
    @classmethod
    def _check_url(cls, text: str) -> str:
        return text if text == DIAL else Address._check_url(text)

    @model_validator(mode="after")
    def _check_digest(self) -> Self:
        _check_one_token(self)
        return self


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


class ClientSettings(BaseModel):
    """A named client: its token, and what it may ask. None is no restriction."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True, defer_build=True)

    token: Token | None = None
    token_file: FilePath | None = None
    token_sha256: Digest | None = None
    """Its token's digest, so that the token need not be kept here."""
    problems: list[Literal[QUESTIONS]] | None = None  # type: ignore[valid-type]
    sites: list[SiteName] | None = None
    admin: bool = False
    """Whether it may read, cancel and prune every run, and not just its own."""

    @model_validator(mode="after")
    def _read_token(self) -> Self:
        self.token = secret(self.token, self.token_file)
        if digest_of(self) is None:
            raise ValueError("a client needs a token, a token_file or a token_sha256")
        _check_one_token(self)
        return self


class CoordinatorSettings(ServerSettings):
    """A coordinator's sites and clients, and its limits."""

    FIXED: ClassVar[tuple[str, ...]] = (*ServerSettings.FIXED, "max_running_runs", "places", "crs")

    name: str = Field(default_factory=socket.gethostname, max_length=60)
    sites: Annotated[dict[SiteName, SiteAddress], BeforeValidator(_by_name)] = {}
    clients: dict[SiteName, ClientSettings] = {}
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

    places: FilePath | None = None
    """Where the vertices lie, for the maps of the console and the reports."""
    crs: str | None = None

    @model_validator(mode="after")
    def _apply_defaults(self) -> Self:
        self.site_token = secret(self.site_token, self.site_token_file)
        self.sites = {name: self.with_defaults(site) for name, site in self.sites.items()}
        for name, site in self.sites.items():
            if site.url == DIAL and self.has_token and not digest_of(site):
                raise ValueError(f"site {name} dials in, so it needs a token")
        taken = set(map(digest_of, self.sites.values()))
        taken |= {token_digest(self.token.get_secret_value())} if self.token else set()
        for name, client in self.clients.items():
            if digest_of(client) in taken:
                raise ValueError(f"client {name} needs a token that nobody else has")
            taken.add(digest_of(client))
        return self

    @property
    def has_token(self) -> bool:
        return self.token is not None or bool(self.clients)

    def certificates(self) -> list[Path | None]:
        own = [file for site in self.sites.values() for file in (site.ca, site.cert)]
        return [*super().certificates(), *own]

    def with_defaults(self, site: AnyAddress) -> AnyAddress:
        """A site's address with the credentials that serve all sites where it has none."""
        cert, key = (site.cert, site.key) if site.cert else (self.site_cert, self.site_key)
        filled: dict[str, Any] = {"ca": site.ca or self.site_ca, "cert": cert, "key": key}
        filled["token"] = secret(site.token, site.token_file) or self.site_token
        return site.model_copy(update=filled)
