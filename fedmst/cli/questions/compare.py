"""The command `fedmst compare`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import Asking, Maximum, ask
from site_agent.sources import ReadOptions


@with_options
def compare(
    sources: Sources = None,
    *,
    bands: Annotated[str, Option(help="The band counts to try, with commas.")] = "2,4,8,16",
    max_prim_rounds: Annotated[int, Option(help="Past this, prim is predicted, not run.")] = 2000,
    maximum: Maximum = False,
    how: Asking,
    read: ReadOptions,
) -> None:
    """Every MST algorithm side by side, and pooling.

    fedmst compare routes.csv --split-by airline -a 10 --report comparison.html
    """
    options = {"bands": bands.replace(",", " ").split(), "max_prim_rounds": max_prim_rounds}
    ask(sources, how, read, problem="compare", maximum=maximum, **options)
