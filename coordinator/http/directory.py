"""The sites and the clients of a coordinator, which change when its settings are reloaded."""

import asyncio
import hmac
import logging

from coordinator.federation.site_client import RemoteSite
from coordinator.federation.transport import transport_to_site
from coordinator.http.dial_queue import DialQueue
from coordinator.runs.callers import OPERATOR, Caller
from coordinator.runs.queue import Runs
from coordinator.settings import DIAL, CoordinatorSettings, digest_of
from site_protocol.errors import BadInputError, UnauthorizedError
from site_protocol.service.guards import same_secret
from site_protocol.service.logs import RepeatFilter
from site_protocol.service.reloading import ApplySettings
from site_protocol.service.settings import token_digest

log = logging.getLogger("fedmst")


class Directory:
    """The sites and clients that the settings list.

    A site that a reload removes stays reachable for the runs that it is in.
    """

    def __init__(
        self, settings: CoordinatorSettings, sites: list[RemoteSite] | None = None
    ) -> None:
        self._settings, self._repeats = settings, RepeatFilter()
        self._runs: Runs | None = None
        self._known: set[RemoteSite] = set()
        """Every site that is listed or may still be in a run."""
        self._queues: dict[tuple[str, str | None], DialQueue] = {}
        """The queues of those that dial in, by the site's name and its token's digest."""
        self._set_sites(self._listed_sites(settings) if sites is None else sites)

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

    def start(self, runs: Runs) -> None:
        """Note that the coordinator now serves, and that sites can dial in from this moment."""
        self._runs = runs
        for queue in self._queues.values():
            queue.expect_site()

    def dialled(self, name: str, token: str) -> DialQueue:
        """The queue of requests for a site that dials in, if it is listed and this is its token.

        A token that has been replaced still opens its own queue, while a run from before lasts.
        """
        cause = f"the coordinator lists no site {name[:200]!r} that dials in; check the site's name"
        in_use = [site.transport for site in self._in_use() if site.name == name]
        for (_, digest), queue in reversed(self._queues.items()):
            if queue in in_use:
                if digest is None or hmac.compare_digest(token_digest(token), digest):
                    return queue
                cause = f"the token of site {name} is {'wrong' if token else 'missing'}; "
                cause += "it must be the one that the coordinator's settings have for that site"
        if self._repeats.should_log(cause):
            log.warning("a site could not dial in", extra={"error": cause})
        raise UnauthorizedError(cause)

    def prepare(self, settings: CoordinatorSettings) -> ApplySettings:
        """Get ready for new settings. Later runs go to their sites."""
        sites = self._listed_sites(settings)

        def change() -> None:
            self._set_sites(sites)
            assert self._runs
            self._runs.sites = {site.name: site for site in sites}
            self._closing = asyncio.ensure_future(self._close_unused())

        return change

    async def stop(self) -> None:
        """End every request that would wait for long: for a run, or for a site's next query."""
        if self._runs:  # first, so that the sites that dial in can still be told to drop them
            await asyncio.to_thread(self._runs.stop)
        for queue in self._queues.values():
            queue.close()

    async def close(self) -> None:
        for site in self._known:
            await site.transport.aclose()

    def _listed_sites(self, settings: CoordinatorSettings) -> list[RemoteSite]:
        """The sites that these settings list, each with its transport."""
        if not settings.sites:
            raise BadInputError("give at least one --site NAME=URL")

        def queue(name: str, digest: str | None) -> DialQueue:
            """A site keeps its queue, on which its poll is waiting, if it keeps its token."""
            return self._queues.get((name, digest)) or DialQueue(name, self._settings)

        return [
            RemoteSite(name, queue(name, digest_of(at)), settings)
            if at.url == DIAL
            else RemoteSite(name, transport_to_site(at), settings, at)
            for name, at in settings.sites.items()
        ]

    def _set_sites(self, sites: list[RemoteSite]) -> None:
        """Make these the sites that new runs go to, and revoke the queues of replaced tokens."""
        self.sites = sites
        self._known |= set(sites)
        current = {s.name: s.transport for s in sites if isinstance(s.transport, DialQueue)}
        for name, queue in current.items():
            self._queues[name, digest_of(self._settings.sites[name])] = queue
        for (name, _), queue in self._queues.items():
            queue.set_current(current.get(name))
        self._warn_of_unknown_sites()

    def _warn_of_unknown_sites(self) -> None:
        """Warn of a client that is limited to a site which is not listed.

        If this were an error, a client's stale list would keep a site from being removed.
        """
        names = [site.name for site in self.sites]
        for client, own in self._settings.clients.items():
            for site in own.sites or ():
                if site not in names:
                    cause = f"the `sites` of client {client} name {site!r}, which is no site; "
                    cause += f"the sites are {', '.join(names)[:2000]}"
                    log.warning("a client is limited to an unknown site", extra={"error": cause})

    def _in_use(self) -> set[RemoteSite]:
        """The sites that are listed, and those of earlier settings that a run still needs."""
        jobs = self._runs.jobs if self._runs else ()
        return self._known & {*self.sites, *(site for job in jobs for site in job.sites)}

    async def _close_unused(self) -> None:
        """Hang up on the sites of earlier settings, but for those that a run still needs."""
        unused = self._known - self._in_use()
        self._known -= unused
        kept = {site.transport for site in self._known}
        self._queues = {key: queue for key, queue in self._queues.items() if queue in kept}
        for site in unused:
            await site.transport.aclose()
