"""The command `fedmst arborescence`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import MaximumFlag, QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def arborescence(
    sources: Sources = None,
    *,
    root: Annotated[str, Option(metavar="VERTEX", help="The vertex from which all paths start.")],
    maximum: MaximumFlag = False,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The lightest arcs by which a root reaches every vertex.

    fedmst arborescence north.csv south.db --root Hub
    """
    ask("arborescence", {"root": root, "maximum": maximum}, sources, flags, read)
