"""The command `fedmst verify`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions, read_listed_edges


@with_options
def verify(
    sources: Sources = None,
    *,
    tree: Annotated[
        Path | None, Option(metavar="FILE", help="File that lists the tree's edges.")
    ] = None,
    run: Annotated[
        str | None, Option(metavar="ID", help="An earlier run, whose shares are the tree.")
    ] = None,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """Is a tree a minimum spanning forest of the current tables? If not, why?

    fedmst verify north.csv south.db --tree tree.csv
    """
    listed = None if tree is None else read_listed_edges(tree)
    ask("verify", {"tree": listed, "run": run}, sources, flags, read, also_reads=[tree])
