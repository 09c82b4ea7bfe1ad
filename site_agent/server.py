"""A site as a process of its own."""

import asyncio
import logging
import signal
from contextlib import closing, suppress
from itertools import islice

from associative_core.engines.warmup import warm_up
from site_agent.http.dial import Dialler
from site_agent.http.routes import create_app
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings, default_folder
from site_agent.sources import open_source
from site_agent.sources.base import Source
from site_agent.store import Store, open_database
from site_protocol.errors import BadInputError, SiteError
from site_protocol.service.client import address
from site_protocol.service.server import listen, serve, start_logging
from site_protocol.vertices.numbering import warm_up_numbering

log = logging.getLogger("fedmst")


def run_site(settings: SiteSettings) -> None:
    """Serve until SIGINT or SIGTERM."""
    if settings.source is None:
        raise BadInputError("give --source: a file or a database URL")
    if settings.read.split_by:
        raise BadInputError(
            "a site serves one table; --split-by is for a federation in one process"
        )
    start_logging(settings)
    listener = None if settings.dial else listen(settings)
    source = open_source(settings.source.get_secret_value(), settings.read)
    name = settings.name or source.name
    settings.state = settings.state or default_folder(name)
    with closing(source):
        _try_out(source)
        with closing(open_database(settings.state)) as database:
            agent = Agent(source, settings, Store(database, name))
            warm_up()
            warm_up_numbering()
            if listener:
                serve(create_app(agent), settings, listener)
            else:
                asyncio.run(_dial(agent, name))


def _try_out(source: Source) -> None:
    """Find a missing table or column now, not in the first run. A database may come up later."""
    try:
        list(islice(source.batches(skip_invalid=True), 1))
    except SiteError as error:
        log.warning("the source cannot be read yet", extra={"error": error.message})


async def _dial(agent: Agent, name: str) -> None:
    settings = agent.settings
    tls = {"ca": settings.dial_ca, "cert": settings.dial_cert, "key": settings.dial_key}
    coordinator = address(settings.dial or "", token=settings.token, **tls)
    dialler = Dialler(create_app(agent), name, coordinator, settings.max_request_bytes)
    serving = asyncio.ensure_future(dialler.serve())
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: serving.get_loop().call_soon_threadsafe(serving.cancel))
    with suppress(asyncio.CancelledError):
        await serving
    agent.stop()
    log.info("stopped")
