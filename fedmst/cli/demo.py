"""`fedmst demo`."""

from typing import TYPE_CHECKING, Literal

import typer

from fedmst.cli.options import Json

if TYPE_CHECKING:
    from coordinator.problems.mst.links_table import LinksTable

ALGORITHMS: tuple[Literal["prim", "links", "sieve"], ...] = ("prim", "links", "sieve")
MESSAGE_COST, OPERATION_COST = 10, 1


def demo(as_json: Json = False) -> None:
    """Run the paper's example on two site processes and a coordinator, then stop them.

    fedmst demo
    """
    typer.echo("Starting two sites and a coordinator.", err=True)
    from coordinator.problems.mst import Mst
    from coordinator.records import headline
    from fedmst.cli.terminal import model_rows, say, show_edges, show_table
    from fedmst.demo.federation import paper_federation

    with paper_federation(lambda line: typer.echo(f"  {line}", err=True)) as client:
        runs = [
            client.solve(Mst(algorithm=algorithm, a=MESSAGE_COST, b=OPERATION_COST))
            for algorithm in ALGORITHMS
        ]
    if as_json:
        typer.echo(f'{{"runs": [{", ".join(run.model_dump_json() for run in runs)}]}}')
        return
    say("")
    say(headline(runs[-1]), "bold")
    show_edges(runs[-1])
    for run in runs:
        if run.result and run.result.links_table:
            _show_links_table(run.result.links_table)
    costs = [
        [run.algorithm if i == 0 else None, *row]
        for run in runs
        for i, row in enumerate(model_rows(run))
    ]
    size = f"n = 2 sites, m = {runs[0].result and runs[0].result.vertex_count} vertices"
    show_table(
        f"Cost of the algorithm phase, with {size}, a = {MESSAGE_COST} and b = {OPERATION_COST}",
        ("algorithm", "model", "measured", "formula"),
        costs,
        "The formulas for prim and links are Khedr and Bhatnagar's.",
    )
    shown = [
        (
            run.algorithm,
            run.result.total_weight,
            run.disclosure.candidates,
            run.disclosure.floor,
            run.disclosure.rows,
        )
        for run in runs
        if run.result and run.disclosure
    ]
    show_table("Edges shown", ("algorithm", "tree weight", "shown", "floor", "pooling"), shown)


def _show_links_table(table: "LinksTable") -> None:
    """Print it as the paper describes it, with a row and a column for each shared vertex."""
    from fedmst.cli.terminal import say, show_table

    text = {frozenset((c.row, c.column)): f"{c.weight} at {c.site}" for c in table.cells}
    rows = (
        [row, *(text.get(frozenset((row, column))) for column in table.vertices)]
        for row in table.vertices
    )
    title = "Links table: the lightest link between the fragments of each two shared vertices"
    show_table(title, ("fragment", *table.vertices), rows)
    for step, cell in enumerate(table.merges, 1):
        ends = f"fragments {cell.row} and {cell.column}"
        say(f"Merge {step} joins {ends}, by the link of weight {cell.weight} at {cell.site}.")
