"""The command `fedmst margins`."""

from fedmst.cli.options import Sources, with_options
from fedmst.cli.remote import warn_if_running_sites
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def margins(sources: Sources = None, *, flags: QuestionFlags, read: ReadOptions) -> None:
    """The minimum spanning forest, and the weight at which each row would enter or leave it.

    Each owner reads its own with `fedmst site share --margins`.

    fedmst margins north.csv south.db --state state --report margins.html
    """
    warn_if_running_sites(sources, flags, "margins tells each owner some of its rivals' weights")
    ask("margins", {}, sources, flags, read)
