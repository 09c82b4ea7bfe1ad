"""New settings without a restart.

On SIGHUP a service reads its settings again, with the files that they name. Every part that
depends on them first prepares its change, and that is where a bad file shows. Only when all parts
are ready are the changes made, so a service has either all of the old settings or all of the new.
"""

import asyncio
import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

from site_protocol.errors import BadInputError, FedmstError
from site_protocol.service.settings import ServerSettings
from site_protocol.service.tls.expiry import warn_of_expiry

EXPIRY_CHECK_SECONDS = 86400

Settings = TypeVar("Settings", bound=ServerSettings)
ApplySettings = Callable[[], None]
"""A function that puts prepared settings into effect. It must not fail."""

log = logging.getLogger("fedmst")


class Reloader(Generic[Settings]):
    """Keeps `settings` up to date, in place, so that whoever holds them sees the new values."""

    def __init__(self, read: Callable[[], Settings]) -> None:
        self.settings = read()
        self.parts: list[Callable[[Settings], ApplySettings]] = []
        """Each prepares for new settings and returns its change, or raises FedmstError."""
        self._read, self._at_start = read, self.settings.model_copy()
        self._asked = asyncio.Event()
        self._wake: Callable[[], object] = self._asked.set

    @contextmanager
    def catching_signal(self) -> Iterator[None]:
        """In this block SIGHUP does not end the process. One that comes before `watch` is kept."""
        if not hasattr(signal, "SIGHUP"):  # Windows
            yield
            return
        before = signal.signal(signal.SIGHUP, lambda *_: self._wake())
        try:
            yield
        finally:
            signal.signal(signal.SIGHUP, before)

    async def watch(self) -> None:
        """Reload on each SIGHUP, and warn of expiring certificates daily, until cancelled."""
        loop = asyncio.get_running_loop()
        self._wake = lambda: loop.call_soon_threadsafe(self._asked.set)
        try:
            while True:
                warn_of_expiry(self.settings.certificates())
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._asked.wait(), EXPIRY_CHECK_SECONDS)
                    self._asked.clear()
                    self.reload()
        finally:
            self._wake = self._asked.set

    def reload(self) -> None:
        """Take up the settings as they stand, or log why not. Call it on the event loop."""
        try:
            new = self._read()
            postponed = self._keep_fixed(new)
            changes = [prepare(new) for prepare in self.parts]
        except Exception as error:
            log.error(
                "the settings were not reloaded, and the old ones stay",
                extra={"error": str(error)},
                exc_info=not isinstance(error, FedmstError),
            )
            return
        vars(self.settings).update(vars(new))
        for change in changes:
            change()
        log.setLevel(new.log_level.upper())
        if postponed:
            log.warning("these settings change only at a restart", extra={"settings": postponed})
        log.info("settings reloaded")

    def _keep_fixed(self, new: Settings) -> list[str]:
        """Put back in `new` the settings that need a restart, and list those that had changed."""
        old = self.settings
        if old.has_token and not new.has_token:
            raise BadInputError("no token would be left, and so anyone could call this service")
        if bool(old.tls_cert) != bool(new.tls_cert):
            raise BadInputError("turning TLS on or off needs a restart")
        at_start, asked = self._at_start.fixed(), new.fixed()
        changed = [key for key in asked if asked[key] != at_start[key]]
        vars(new).update({key: getattr(old, key) for key in new.FIXED})
        return changed
