"""The command `fedmst cycle`."""

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def cycle(sources: Sources = None, *, flags: QuestionFlags, read: ReadOptions) -> None:
    """A cycle in which each arc is the heaviest into its head, or none.

    fedmst cycle north.csv south.db
    """
    ask("cycle", {}, sources, flags, read)
