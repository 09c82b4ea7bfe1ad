"""The command `fedmst compare`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import MaximumFlag, QuestionFlags, ask, warn_running_sites
from site_agent.sources import ReadOptions


@with_options
def compare(
    sources: Sources = None,
    *,
    bands: Annotated[str, Option(help="The band counts to try, with commas.")] = "2,4,8,16",
    max_prim_rounds: Annotated[
        int, Option(help="If prim needs more rounds, it is predicted and not run.")
    ] = 2000,
    maximum: MaximumFlag = False,
    how: QuestionFlags,
    read: ReadOptions,
) -> None:
    """Every MST algorithm side by side, and pooling.

    fedmst compare routes.csv --split-by airline -a 10 --report comparison.html
    """
    if max_prim_rounds:
        warn_running_sites(
            sources,
            how,
            f"if the graph has at most {max_prim_rounds + 1:,} vertices, this runs prim, which has "
            "every site show every edge; with --max-prim-rounds 0 it is only predicted",
        )
    options = {"bands": bands.replace(",", " ").split(), "max_prim_rounds": max_prim_rounds}
    ask(sources, how, read, problem="compare", maximum=maximum, **options)
