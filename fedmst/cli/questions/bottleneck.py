"""The command `fedmst bottleneck`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def bottleneck(
    sources: Sources = None,
    *,
    start: Annotated[str, Option("--from", metavar="VERTEX", help="One end of the path.")],
    end: Annotated[str, Option("--to", metavar="VERTEX", help="The other end.")],
    bands: Annotated[
        int, Option(help="From 1 to 5. More bands show fewer edges but take more rounds.")
    ] = 4,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The heaviest edge of the path between two vertices whose heaviest edge is least.

    fedmst bottleneck north.csv south.db --from Mill --to Harbour
    """
    ask("bottleneck", {"from": start, "to": end, "bands": bands}, sources, flags, read)
