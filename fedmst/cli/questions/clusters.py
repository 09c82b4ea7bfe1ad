"""The command `fedmst clusters`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import Asking, ask
from site_agent.sources import ReadOptions
from site_protocol.errors import BadInputError


@with_options
def clusters(
    sources: Sources = None,
    *,
    k: Annotated[int | None, Option("--k", help="The number of clusters.")] = None,
    threshold: Annotated[str | None, Option(help="Join along edges up to this weight.")] = None,
    how: Asking,
    read: ReadOptions,
) -> None:
    """Single-linkage clusters. Each site gets the labels of its own vertices.

    fedmst clusters north.csv south.db --k 3
    """
    ask(sources, how, read, problem="clusters", k=k, threshold=threshold and _weight(threshold))


def _weight(text: str) -> int | float:
    from coordinator.problems import parse_number

    try:
        return parse_number(text)
    except ValueError as error:
        raise BadInputError(f"--threshold: {error}") from None
