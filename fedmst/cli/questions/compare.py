"""The command `fedmst compare`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.remote import warn_if_running_sites
from fedmst.cli.request import MaximumFlag, QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def compare(
    sources: Sources = None,
    *,
    bands: Annotated[
        str, Option(metavar="N,N", help="The numbers of bands with which to try sieve.")
    ] = "2,4,8,16",
    max_prim_rounds: Annotated[
        int, Option(help="If prim needs more rounds, it is predicted and not run.")
    ] = 2000,
    maximum: MaximumFlag = False,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The cost of every MST algorithm side by side, and of pooling the tables.

    fedmst compare routes.csv --split-by airline -a 10 --report comparison.html
    """
    if max_prim_rounds:
        warn_if_running_sites(
            sources,
            flags,
            f"if the graph has at most {max_prim_rounds + 1:,} vertices, this runs prim, which has "
            "every site show every edge; with --max-prim-rounds 0 it is only predicted",
        )
    band_counts = bands.replace(",", " ").split()
    options = {"bands": band_counts, "max_prim_rounds": max_prim_rounds, "maximum": maximum}
    ask("compare", options, sources, flags, read)
