"""A site as a process of its own."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import accumulate

from associative_core.engines.warmup import (
    in_background,
    load_forest_kernels,
    load_revision_kernels,
)
from associative_core.jit import LARGE
from site_agent.http.dial import Dialler
from site_agent.http.routes import create_app
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings, default_folder, owners_source, with_offered_columns
from site_agent.sources.base import Source, ending_read
from site_agent.state.retention import pruning_regularly
from site_agent.state.store import SiteStore, open_database
from site_protocol.errors import SiteError
from site_protocol.service.logs import start_logging
from site_protocol.service.reloading import Reloader
from site_protocol.service.server import listen, serve
from site_protocol.vertices.numbering import load_numbering_kernels

log = logging.getLogger("fedmst")


def run_site(read: Callable[[], SiteSettings]) -> None:
    """Serve until SIGINT or SIGTERM. `read` gives the settings, at the start and on SIGHUP."""
    reloader = Reloader(read)
    settings = reloader.settings
    start_logging(settings)
    listener = None if settings.dial else listen(settings)
    source = owners_source(settings)
    name = settings.name or source.name
    settings.state = settings.state or default_folder(name)
    with reloader.catching_signal(), closing(source):
        is_large = _proves_large(with_offered_columns(source, settings))
        steps = (load_forest_kernels, load_numbering_kernels, load_revision_kernels)
        with (
            closing(open_database(settings.state)) as database,
            in_background(*(steps if is_large else ())),
            pruning_regularly(database, settings),
        ):
            agent = Agent(source, settings, SiteStore(database, name))
            if listener:
                serve(create_app(agent), reloader, listener)
            else:
                asyncio.run(_dial(agent, name, reloader))


def _proves_large(source: Source) -> bool:
    """Read the start of the table, and tell whether it has enough rows to need machine code.

    This also finds a missing table or column now, not in the first run. A database that is down
    may come up later.
    """
    try:
        with ending_read(source.batches(skip_invalid=True)) as batches:
            rows = accumulate(len(batch.edges) for batch in batches)
            return any(2 * count >= LARGE for count in rows)  # a row has two ends to number
    except SiteError as error:
        log.warning("the source cannot be read yet", extra={"error": error.message})
        return False


async def _dial(agent: Agent, name: str, reloader: Reloader[SiteSettings]) -> None:
    dialler = Dialler(create_app(agent), name, agent.settings)
    reloader.parts.append(dialler.prepare)
    watching = asyncio.ensure_future(reloader.watch())
    serving = asyncio.ensure_future(dialler.serve())
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: serving.get_loop().call_soon_threadsafe(serving.cancel))
    with suppress(asyncio.CancelledError):
        await serving
    watching.cancel()
    await dialler.leave()
    agent.stop()
    log.info("stopped")
