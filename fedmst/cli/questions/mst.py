"""One command for each problem."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import Asking, ask, refuse_to_overwrite
from site_agent.sources import ReadOptions, read_listed_edges
from site_protocol.errors import BadInputError

Maximum = Annotated[bool, Option("--maximum", help="The greatest weight instead of the least.")]


@with_options
def mst(
    sources: Sources = None,
    *,
    algorithm: Annotated[
        Literal["sieve", "links", "prim"], Option(help="sieve needs the fewest messages.")
    ] = "sieve",
    bands: Annotated[int | None, Option(help="Sieve in this many bands, to show less.")] = None,
    maximum: Maximum = False,
    how: Asking,
    read: ReadOptions,
) -> None:
    """The minimum spanning forest of all the sites' edges.

    fedmst mst north.csv south.db --output tree.csv --report report.html
    """
    ask(sources, how, read, problem="mst", algorithm=algorithm, bands=bands, maximum=maximum)


@with_options
def compare(
    sources: Sources = None,
    *,
    bands: Annotated[str, Option(help="The band counts to try, with commas.")] = "2,4,8,16",
    max_prim_rounds: Annotated[int, Option(help="Past this, prim is predicted, not run.")] = 2000,
    maximum: Maximum = False,
    how: Asking,
    read: ReadOptions,
) -> None:
    """Every MST algorithm side by side, and pooling.

    fedmst compare routes.csv --split-by airline -a 10 --report comparison.html
    """
    options = {"bands": bands.replace(",", " ").split(), "max_prim_rounds": max_prim_rounds}
    ask(sources, how, read, problem="compare", maximum=maximum, **options)


@with_options
def verify(
    sources: Sources = None,
    *,
    tree: Annotated[Path | None, Option(help="File that lists the tree's edges.")] = None,
    run: Annotated[str | None, Option(help="An earlier run, whose shares are the tree.")] = None,
    how: Asking,
    read: ReadOptions,
) -> None:
    """Is a tree a minimum spanning forest of today's tables? If not, why?

    fedmst verify north.csv south.db --tree tree.csv
    """
    refuse_to_overwrite(how, *([str(tree)] if tree else []))
    listed = None if tree is None else read_listed_edges(tree)
    ask(sources, how, read, problem="verify", tree=listed, run=run)


@with_options
def degree(
    sources: Sources = None,
    *,
    vertex: Annotated[str, Option(help="The vertex whose edges are limited.")],
    at_most: Annotated[int | None, Option(help="It has at most this many.")] = None,
    exactly: Annotated[int | None, Option(help="It has exactly this many.")] = None,
    how: Asking,
    read: ReadOptions,
) -> None:
    """The lightest spanning forest with a limit on the edges at one vertex.

    fedmst degree north.csv south.db --vertex Hub --at-most 3
    """
    ask(sources, how, read, problem="degree", vertex=vertex, at_most=at_most, exactly=exactly)


@with_options
def arborescence(
    sources: Sources = None,
    *,
    root: Annotated[str, Option(help="The vertex from which all paths start.")],
    maximum: Maximum = False,
    how: Asking,
    read: ReadOptions,
) -> None:
    """The lightest arcs by which a root reaches every vertex.

    fedmst arborescence north.csv south.db --root Hub
    """
    ask(sources, how, read, problem="arborescence", root=root, maximum=maximum)


@with_options
def branching(sources: Sources = None, *, how: Asking, read: ReadOptions) -> None:
    """The heaviest arcs with no cycle and at most one into each vertex.

    fedmst branching north.csv south.db
    """
    ask(sources, how, read, problem="branching")


@with_options
def cycle(sources: Sources = None, *, how: Asking, read: ReadOptions) -> None:
    """A cycle in which each arc is the heaviest into its head, or none.

    fedmst cycle north.csv south.db
    """
    ask(sources, how, read, problem="cycle")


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


@with_options
def bottleneck(
    sources: Sources = None,
    *,
    start: Annotated[str, Option("--from", help="One end of the path.")],
    end: Annotated[str, Option("--to", help="The other end.")],
    bands: Annotated[int, Option(help="From 1 to 5: more show less, in more rounds.")] = 4,
    how: Asking,
    read: ReadOptions,
) -> None:
    """The heaviest edge on the best path between two vertices.

    fedmst bottleneck north.csv south.db --from Mill --to Harbour
    """
    ask(sources, how, read, problem="bottleneck", bands=bands, **{"from": start, "to": end})


def _weight(text: str) -> int | float:
    from coordinator.questions import parse_number

    try:
        return parse_number(text)
    except ValueError as error:
        raise BadInputError(f"--threshold: {error}") from None
