"""The command `fedmst verify`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask, refuse_to_overwrite
from site_agent.sources import ReadOptions, read_listed_edges


@with_options
def verify(
    sources: Sources = None,
    *,
    tree: Annotated[Path | None, Option(help="File that lists the tree's edges.")] = None,
    run: Annotated[str | None, Option(help="An earlier run, whose shares are the tree.")] = None,
    how: QuestionFlags,
    read: ReadOptions,
) -> None:
    """Is a tree a minimum spanning forest of the current tables? If not, why?

    fedmst verify north.csv south.db --tree tree.csv
    """
    refuse_to_overwrite(how, *([str(tree)] if tree else []))
    listed = None if tree is None else read_listed_edges(tree)
    ask(sources, how, read, problem="verify", tree=listed, run=run)
