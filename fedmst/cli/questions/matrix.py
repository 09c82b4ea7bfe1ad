"""The command `fedmst matrix`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.questions.path import RouteFlags
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions, read_listed_edges, read_listed_vertices
from site_protocol.errors import BadInputError


@with_options
def matrix(
    sources: Sources = None,
    *,
    start: Annotated[
        list[str] | None,
        Option("--from", metavar="VERTEX", help="Where routes start. Repeat it for each vertex."),
    ] = None,
    end: Annotated[
        list[str] | None,
        Option("--to", metavar="VERTEX", help="Where they end. By default, where they start."),
    ] = None,
    from_file: Annotated[
        Path | None, Option(metavar="FILE", help="A file with a vertex for --from on each line.")
    ] = None,
    to_file: Annotated[Path | None, Option(metavar="FILE", help="The same for --to.")] = None,
    pairs: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table with the two ends of a route in each row."),
    ] = None,
    route: RouteFlags,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The least cost from each of some vertices to each of some others.

    fedmst matrix north.csv south.db --from Mill --from Ford --output costs.csv
    """
    starts, ends = (
        [*(names or []), *(read_listed_vertices(path, read) if path else [])] or None
        for names, path in ((start, from_file), (end, to_file))
    )
    if bool(starts) == bool(pairs) or (pairs and ends):
        raise BadInputError(
            "give --from or --from-file, and perhaps --to or --to-file; or else only --pairs"
        )
    listed = pairs and _pairs_in(pairs, read)
    options = {"from": starts, "to": ends, "pairs": listed, "directed": read.directed}
    files = from_file, to_file, pairs
    ask("matrix", options | route.options(), sources, flags, read, also_reads=files)


def _pairs_in(path: Path, read: ReadOptions) -> list[tuple[str, str]]:
    listed = read_listed_edges(path, ReadOptions(encoding=read.encoding))
    if not len(listed):
        raise BadInputError(f"{path}: it lists no pair")
    return list(zip(listed["source"].to_pylist(), listed["target"].to_pylist(), strict=True))
