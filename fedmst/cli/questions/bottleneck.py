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
    start: Annotated[str, Option("--from", help="One end of the path.")],
    end: Annotated[str, Option("--to", help="The other end.")],
    bands: Annotated[
        int, Option(help="From 1 to 5. More bands show fewer edges but take more rounds.")
    ] = 4,
    how: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The heaviest edge on the best path between two vertices.

    fedmst bottleneck north.csv south.db --from Mill --to Harbour
    """
    ask(sources, how, read, problem="bottleneck", bands=bands, **{"from": start, "to": end})
