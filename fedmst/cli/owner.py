"""The commands for a site's owner: what it has kept, and what has left it."""

import json as json_text
from pathlib import Path
from typing import Annotated, Any

import typer

from fedmst.cli.options import Config, Json
from site_protocol.errors import BadInputError

State = Annotated[Path | None, typer.Option(help="The site's state folder.", show_default=False)]
SiteConfig = Annotated[
    Path | None, typer.Option("--config", help="The site's settings, in place of --state.")
]
Name = Annotated[str | None, typer.Option(help="The site's name.", show_default=False)]


def share(
    run: Annotated[str | None, typer.Option(help="The run (default: the latest).")] = None,
    state: State = None,
    name: Name = None,
    config: SiteConfig = None,
    output: Annotated[Path | None, typer.Option(help="Write the edges to this file.")] = None,
    json: Json = False,
) -> None:
    """Show the site's own edges of an answer, and its vertices' clusters or distances.

    fedmst site share --state state/north --output north-tree.csv
    """
    from coordinator.tables import as_rows
    from fedmst.cli.terminal import show_table
    from fedmst.export.edges import write_edges
    from site_agent.state.records import existing_store, share_of

    with existing_store(*_place(config, state, name)) as site:
        edges, labels = share_of(site, run)
    if output:
        write_edges(edges, output)
    pairs = (
        []
        if labels is None
        else [(str(v), n) for v, n in zip(*labels.to_pydict().values(), strict=True)]
    )
    key = "distances" if labels is not None and "distance" in labels.column_names else "labels"
    if json:
        typer.echo(
            json_text.dumps({"edges": as_rows(edges), "labels": None, key: dict(pairs) or None})
        )
    elif not output:
        show_table(None, edges.column_names, (list(row.values()) for row in as_rows(edges)))
        if pairs:
            show_table(None, ("vertex", "cluster" if key == "labels" else "distance"), pairs)


def audit(
    run: Annotated[str | None, typer.Option(help="Show each message of this run.")] = None,
    state: State = None,
    name: Name = None,
    config: SiteConfig = None,
    json: Json = False,
) -> None:
    """Show who asked what, and exactly what left the site.

    fedmst site audit --state state/north
    """
    from fedmst.cli.terminal import say, show_table, title_of
    from site_agent.audit import audited_messages, audited_runs
    from site_agent.state.records import existing_store

    with existing_store(*_place(config, state, name)) as site:
        runs = [entry for entry in audited_runs(site) if run in (None, entry["run"])]
        messages = audited_messages(site, run) if run else None
    if json:
        typer.echo(json_text.dumps({"runs": runs} | ({"messages": messages} if run else {})))
        return
    asked = (
        (r["run"], r["time"], _asker(r), r["algorithm"] or r["problem"], r["outcome"]) for r in runs
    )
    show_table("Asked", ("run", "time", "by", "for", "outcome"), asked)
    counts = ["candidates", "collected", "edges", "vertex_names", "other_weights"]
    counts += [c for c in ("confirmed", "distances", "comparisons") if any(r[c] for r in runs)]
    headers = "run", *map(title_of, counts)
    show_table("Shown", headers, ([r["run"], *(r[count] for count in counts)] for r in runs))
    if messages:
        columns = "step", "time", "kind", "bytes", "new_edges"
        rows = ([message[column] for column in columns] for message in messages)
        show_table("Messages", ("step", "time", "query", "reply bytes", "new edges"), rows)
        offered = ([m["step"], *edge] for m in messages for edge in m["offered"])
        show_table("Offered", ("step", "from", "to", "weight"), offered)
        for note in dict.fromkeys(filter(None, (message["ends"] for message in messages))):
            say(note, "dim")
        also = [
            (message["step"], what.replace("_", " "), json_text.dumps(value, ensure_ascii=False))
            for message in messages
            for what, value in message["also"].items()
            if value
        ]
        if also:
            show_table("Also sent", ("step", "what", "values"), also)
        say("--json has every query and reply in full.", "dim")


def _asker(run: dict[str, Any]) -> str:
    return f"{run['client']}, through {run['asker']}" if run["client"] else str(run["asker"])


def pseudonym(
    names: Annotated[list[str], typer.Argument(help="Vertex names.", show_default=False)],
    config: Config = None,
    pseudonym_key_file: Annotated[Path | None, typer.Option(help="The sites' key.")] = None,
) -> None:
    """Print the pseudonym of each name, by which a question can refer to the vertex.

    fedmst site pseudonym Hub --pseudonym-key-file key.txt
    """
    from site_agent.settings import SiteSettings
    from site_agent.snapshots.pseudonyms import Pseudonyms

    key = SiteSettings.load(config, pseudonym_key_file=pseudonym_key_file).pseudonym_key
    if key is None:
        raise BadInputError("give --pseudonym-key-file, or set FEDMST_PSEUDONYM_KEY")
    typer.echo("\n".join(map(Pseudonyms(key).of, names)))


def prune(
    older_than_days: Annotated[float, typer.Option(min=1, help="At least 1, for the daily cap.")],
    state: State = None,
    name: Name = None,
    config: SiteConfig = None,
) -> None:
    """Delete the shares and audit entries of old runs.

    fedmst site prune --state state/north --older-than-days 365
    """
    from site_agent.state import store
    from site_agent.state.records import existing_database

    with existing_database(*_place(config, state, name)) as database:
        typer.echo(f"Runs pruned: {store.prune(database, older_than_days)}")


def _place(
    config: Path | None, state: Path | None, name: str | None
) -> tuple[Path | None, str | None]:
    """The state folder and the name that the flags give, or else the site's settings."""
    if config is None:
        return state, name
    from site_agent.settings import SiteSettings

    settings = SiteSettings.load(config, state=state, name=name)
    return settings.state, settings.name
