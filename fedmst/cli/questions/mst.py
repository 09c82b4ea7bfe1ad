"""The command `fedmst mst`."""

from typing import Annotated, Literal

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import Asking, Maximum, ask
from site_agent.sources import ReadOptions


@with_options
def mst(
    sources: Sources = None,
    *,
    algorithm: Annotated[
        Literal["sieve", "links", "prim"], Option(help="sieve needs the fewest messages.")
    ] = "sieve",
    bands: Annotated[int | None, Option(help="Sieve in this many bands, to show less.")] = None,
    maximum: Maximum = False,
    how: Asking,
    read: ReadOptions,
) -> None:
    """The minimum spanning forest of all the sites' edges.

    fedmst mst north.csv south.db --output tree.csv --report report.html
    """
    ask(sources, how, read, problem="mst", algorithm=algorithm, bands=bands, maximum=maximum)
