"""Tables too large for one machine: Dask workers read the parts, and merge forests in pairs."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Any

from site_agent.settings import SiteSettings
from site_agent.snapshots.streaming import Gathered, Keep, RowView, gather, merge
from site_agent.sources.base import Source, ending_read
from site_protocol.errors import BadInputError, FedmstError, SiteError

PARTS_PER_THREAD = 4
CONNECT_SECONDS = 10


def gather_on_cluster(
    source: Source,
    keep: Keep,
    skip_invalid: bool,
    settings: SiteSettings,
    check: Callable[[], None],
    view: RowView,
) -> Gathered:
    """The forest of the whole source. Dask repeats the work of a worker that is lost."""
    try:
        from distributed import Client
    except ImportError:
        raise BadInputError("dask_scheduler needs: pip install 'fedmst[dask]'") from None
    try:
        with ExitStack() as stack:
            client = stack.enter_context(
                Client(settings.dask_scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            )
            client.wait_for_workers(1, CONNECT_SECONDS)
            count = settings.dask_partitions or PARTS_PER_THREAD * sum(client.nthreads().values())
            parts = [stack.enter_context(closing(part)) for part in source.partitions(count)]
            level = [
                client.submit(
                    _read, part, keep, skip_invalid, settings.stream_rows, view, pure=False
                )
                for part in parts
            ]
            while len(level) > 1:
                level = [
                    client.submit(merge, keep, *level[i : i + 2], view=view)
                    for i in range(0, len(level), 2)
                ]
            return _result(client, level[0], check)
    except FedmstError:
        raise
    except Exception as error:  # Dask hands on whatever a worker or the network raised
        raise SiteError(f"the Dask cluster failed: {type(error).__name__}: {error}") from error


def _read(part: Source, keep: Keep, skip_invalid: bool, most_rows: int, view: RowView) -> Gathered:
    with closing(part), ending_read(part.batches(skip_invalid)) as batches:
        return merge(keep, gather(batches, keep, most_rows, view), view=view)


def _result(client: Any, forest: Any, check: Callable[[], None]) -> Gathered:
    """Wait for as long as the run is wanted and the cluster has a worker."""
    while True:
        with suppress(TimeoutError):
            return Gathered(*forest.result(timeout=1))
        check()
        client.wait_for_workers(1, CONNECT_SECONDS)
