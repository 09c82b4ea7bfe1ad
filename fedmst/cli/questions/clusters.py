"""The command `fedmst clusters`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, number_in, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def clusters(
    sources: Sources = None,
    *,
    k: Annotated[int | None, Option("--k", help="The number of clusters.")] = None,
    threshold: Annotated[
        str | None,
        Option(metavar="NUMBER", help="Join along edges up to and including this weight."),
    ] = None,
    labels: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write each vertex with its cluster, as --output would."),
    ] = None,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """Single-linkage clusters. Each site gets the labels of its own vertices.

    fedmst clusters north.csv south.db --k 3 --labels clusters.csv
    """
    options = {"k": k, "threshold": number_in("--threshold", threshold)}
    ask("clusters", options, sources, flags, read, labels=labels)
