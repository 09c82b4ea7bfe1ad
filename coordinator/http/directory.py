"""The sites and the clients of a coordinator, as its settings list them now."""

import asyncio
import hmac
import logging

import httpx

from coordinator.federation.site_client import RemoteSite
from coordinator.http.dial import DialTransport
from coordinator.runs.callers import OPERATOR, Caller
from coordinator.runs.queue import Runs
from coordinator.settings import DIAL, CoordinatorSettings, digest_of
from site_protocol.errors import BadInputError, UnauthorizedError
from site_protocol.service.client import transport_to
from site_protocol.service.guards import same_secret
from site_protocol.service.logs import Repeats
from site_protocol.service.reloading import Change
from site_protocol.service.settings import token_digest

log = logging.getLogger("fedmst")


class Directory:
    """A site that the settings no longer list stays reachable for the runs that it is in."""

    def __init__(
        self, settings: CoordinatorSettings, sites: list[RemoteSite] | None = None
    ) -> None:
        self._settings, self._repeats = settings, Repeats()
        self.runs: Runs | None = None
        self._tokens: dict[RemoteSite, str | None] = {}
        """Every site that is listed or may still be in a run, with its token's digest."""
        self.sites: list[RemoteSite] = []
        self.sites = self._reach(settings) if sites is None else sites
        self._note_tokens()

    def caller(self, token: str) -> Caller | None:
        """Who has this token, or None if nobody does."""
        settings = self._settings
        if not settings.has_token or (settings.token and same_secret(token, settings.token)):
            return OPERATOR
        given = token_digest(token)
        for name, client in settings.clients.items():
            if hmac.compare_digest(given, digest_of(client) or ""):
                return Caller(name, client.admin, client.problems, client.sites)
        return None

    def dialled(self, name: str, token: str) -> DialTransport:
        """The queue of requests for a site that dials in, if it is listed and this is its token."""
        busy = {site for job in self.runs.jobs for site in job.sites} if self.runs else set()
        known = [site for site in self._tokens if site.name == name]
        cause = f"the coordinator lists no site {name[:200]!r} that dials in; check the site's name"
        for site in known:
            if isinstance(site.transport, DialTransport) and (site in busy or site in self.sites):
                if (own := self._tokens[site]) is None or hmac.compare_digest(
                    token_digest(token), own
                ):
                    return site.transport
                cause = f"the token of site {name} is {'wrong' if token else 'missing'}; "
                cause += "it must be the one that the coordinator's settings have for that site"
        if self._repeats.is_news(cause):
            log.warning("a site could not dial in", extra={"error": cause})
        raise UnauthorizedError(cause)

    def prepare(self, settings: CoordinatorSettings) -> Change:
        """Get ready for new settings. Later runs go to their sites."""
        sites = self._reach(settings)

        def change() -> None:
            self.sites = sites
            self._note_tokens()
            assert self.runs
            self.runs.sites = {site.name: site for site in sites}
            self._closing = asyncio.ensure_future(self._close_unused())

        return change

    async def close(self) -> None:
        for site in self._tokens:
            await site.transport.aclose()

    def _reach(self, settings: CoordinatorSettings) -> list[RemoteSite]:
        if not settings.sites:
            raise BadInputError("give at least one --site NAME=URL")
        # A site that is dialled in keeps its queue, on which its poll is waiting.
        queues = {
            s.name: s.transport for s in self._tokens if isinstance(s.transport, DialTransport)
        }
        return [
            RemoteSite(name, queues.get(name) or DialTransport(), settings)
            if at.url == DIAL
            else RemoteSite(name, transport_to(at, httpx.AsyncHTTPTransport), settings, at)
            for name, at in settings.sites.items()
        ]

    def _note_tokens(self) -> None:
        listed = self._settings.sites
        self._tokens |= {
            s: digest_of(listed[s.name]) if s.name in listed else None for s in self.sites
        }

    async def _close_unused(self) -> None:
        """Hang up on the sites of earlier settings, but for those that a run still needs."""
        assert self.runs
        needed = {*self.sites, *(site for job in self.runs.jobs for site in job.sites)}
        for site in [site for site in self._tokens if site not in needed]:
            del self._tokens[site]
            await site.transport.aclose()
