"""A site as a process of its own."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import closing, suppress

from associative_core.engines.warmup import in_background
from site_agent.http.dial import Dialler
from site_agent.http.routes import create_app
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings, default_folder, owners_source
from site_agent.state.retention import pruning_regularly
from site_agent.state.store import SiteStore, open_database
from site_agent.warmup import warmup_steps
from site_protocol.service.logs import start_logging
from site_protocol.service.reloading import Reloader
from site_protocol.service.server import listen, serve

log = logging.getLogger("fedmst")


def run_site(read: Callable[[], SiteSettings]) -> None:
    """Serve until SIGINT or SIGTERM. `read` gives the settings, at the start and on SIGHUP."""
    reloader = Reloader(read)
    settings = reloader.settings
    start_logging(settings)
    for unused, needed in settings.without_effect().items():
        log.warning("%s has no effect without %s", unused, needed)
    listener = None if settings.dial else listen(settings)
    source = owners_source(settings)
    name = settings.name or source.name
    settings.state = settings.state or default_folder(name)
    with reloader.catching_signal(), closing(source):
        steps = warmup_steps(source, settings)
        with (
            closing(open_database(settings.state)) as database,
            in_background(*steps),
            pruning_regularly(database, settings),
        ):
            agent = Agent(source, settings, SiteStore(database, name))
            if listener:
                serve(create_app(agent), reloader, listener)
            else:
                asyncio.run(_dial(agent, name, reloader))
    log.info("stopped")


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
