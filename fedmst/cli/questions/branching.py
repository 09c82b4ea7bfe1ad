"""The command `fedmst branching`."""

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def branching(sources: Sources = None, *, flags: QuestionFlags, read: ReadOptions) -> None:
    """The heaviest arcs with no cycle and at most one into each vertex.

    fedmst branching north.csv south.db
    """
    ask("branching", {}, sources, flags, read)
