"""A running site's pruning of its own old runs, if its owner has set `keep_runs_days`."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from site_agent.settings import SiteSettings
from site_agent.state.store import prune
from site_protocol.errors import FedmstError
from site_protocol.service.state_db import StateDatabase

SECONDS_BETWEEN = 60

log = logging.getLogger("fedmst")


@contextmanager
def pruning_regularly(database: StateDatabase, settings: SiteSettings) -> Iterator[None]:
    """Prune in a thread, at once and then every minute, by the settings as they stand."""
    stopped = threading.Event()

    def work() -> None:
        while not stopped.is_set():
            try:
                days = settings.keep_runs_days
                if days and (count := prune(database, days, lambda: not stopped.is_set())):
                    log.info("runs pruned", extra={"count": count})
            except FedmstError as error:
                log.warning("old runs could not be pruned", extra={"error": error.message})
            stopped.wait(SECONDS_BETWEEN)

    thread = threading.Thread(target=work, name="pruning")
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
