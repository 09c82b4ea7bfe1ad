"""The command `fedmst mst`."""

from typing import Annotated, Literal

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.remote import warn_if_running_sites
from fedmst.cli.request import MaximumFlag, QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def mst(
    sources: Sources = None,
    *,
    algorithm: Annotated[
        Literal["sieve", "links", "prim", "sealed"],
        Option(
            help="sieve takes the fewest rounds, and sealed shows no weight. links and prim are "
            "Khedr and Bhatnagar's two algorithms; prim shows every edge."
        ),
    ] = "sieve",
    bands: Annotated[
        int | None,
        Option(
            help="Have sieve ask in so many ranges of weights. "
            "More show fewer edges, but take more rounds."
        ),
    ] = None,
    maximum: MaximumFlag = False,
    root: Annotated[
        str | None,
        Option(metavar="VERTEX", help="Turn each edge away from this vertex, and give its depth."),
    ] = None,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The minimum spanning forest of all the sites' edges.

    fedmst mst north.csv south.db --output tree.csv --report report.html
    """
    if algorithm == "prim":
        warn_if_running_sites(sources, flags, "prim has every site show every edge")
    options = {"algorithm": algorithm, "bands": bands, "maximum": maximum, "root": root}
    ask("mst", options, sources, flags, read)
