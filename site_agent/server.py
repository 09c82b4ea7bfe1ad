"""A site as a process of its own."""

import asyncio
import logging
import signal
from contextlib import closing, suppress
from itertools import accumulate

from associative_core.engines.warmup import in_background, load_forest_kernels
from associative_core.jit import LARGE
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
from site_protocol.vertices.numbering import load_numbering_kernels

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
        steps = (load_forest_kernels, load_numbering_kernels) if _proves_large(source) else ()
        with closing(open_database(settings.state)) as database, in_background(*steps):
            agent = Agent(source, settings, Store(database, name))
            if listener:
                serve(create_app(agent), settings, listener)
            else:
                asyncio.run(_dial(agent, name))


def _proves_large(source: Source) -> bool:
    """Read the start of the table, and tell whether it has enough rows to need machine code.

    This also finds a missing table or column now, not in the first run. A database that is down
    may come up later.
    """
    try:
        rows = accumulate(len(batch.edges) for batch in source.batches(skip_invalid=True))
        return any(2 * count >= LARGE for count in rows)  # a row has two ends to number
    except SiteError as error:
        log.warning("the source cannot be read yet", extra={"error": error.message})
        return False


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
