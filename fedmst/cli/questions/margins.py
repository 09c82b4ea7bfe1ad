"""The command `fedmst margins`."""

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask, warn_running_sites
from site_agent.sources import ReadOptions


@with_options
def margins(sources: Sources = None, *, how: QuestionFlags, read: ReadOptions) -> None:
    """The minimum spanning forest, and the weight at which each row would enter or leave it.

    Each owner reads its own with `fedmst site share --margins`.

    fedmst margins north.csv south.db --state state --report margins.html
    """
    warn_running_sites(sources, how, "margins tells each owner some of its rivals' weights")
    ask(sources, how, read, problem="margins")
