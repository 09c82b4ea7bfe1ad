"""The commands for a site's owner: what has left it, its pseudonyms, and pruning its state."""

import json
import math
import re
import sys
from collections import defaultdict
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from fedmst.cli.options import Config, Json
from site_protocol.errors import BadInputError

_USUAL_COUNTS = ("charged", "candidates", "collected", "edges", "vertex_names", "other_weights")
_RARE_COUNTS = ("confirmed", "distances", "weights_told", "comparisons")
"""The audit shows these only if some run has any."""

State = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The site's state folder.", show_default=False)
]
SiteConfig = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="The site's settings, in place of --state."),
]
NameFlag = Annotated[
    str | None,
    typer.Option(
        "--name",
        metavar="NAME",
        help="The site's name, to find its state or to pick it out of several.",
    ),
]


def audit(
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="Show each message of this run.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Only the runs since then: 2025-03-01, 2025-03-01T09:30, 12h or 7d.",
        ),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Only the latest so many runs.")] = None,
    state: State = None,
    name: NameFlag = None,
    config: SiteConfig = None,
    as_json: Json = False,
) -> None:
    """Show who asked what, and exactly what left the site.

    fedmst site audit --state state/north --since 7d
    """
    from fedmst.cli.terminal import say, show_table, title_of
    from site_agent.audit import audited_messages, audited_runs, left_today, totals_of
    from site_agent.settings import SiteSettings
    from site_agent.state.records import existing_store

    if run and (since is not None or limit):
        raise BadInputError("--since and --limit choose among runs; leave them out with --run")
    start = None if since is None else _moment(since)
    with existing_store(*state_and_name(config, state, name)) as site:
        runs = list(islice(audited_runs(site, run, start), limit and min(limit, sys.maxsize)))
        messages = audited_messages(site, run) if run else None
        left = left_today(site, SiteSettings.load(config).max_edges_per_day if config else None)
    totals = totals_of(runs)
    if as_json:
        listed = {"runs": runs} | ({"messages": messages} if run else {})
        typer.echo(json.dumps(listed | {"totals": totals, "left_today": left}))
        return
    counts = [*_USUAL_COUNTS, *(count for count in _RARE_COUNTS if any(r[count] for r in runs))]
    if runs:
        _show_runs(runs, counts)
    else:
        say("There are no such runs.")
    if messages:
        _show_messages(messages)
    if runs and not run:
        added = ["runs", *counts]
        show_table("Totals", list(map(title_of, added)), [[totals[count] for count in added]])
        say("An edge that several runs showed counts in each.", "dim")
    if left is not None:
        say(f"Left of the daily cap: {left:,}")


def _show_runs(runs: list[dict[str, Any]], counts: list[str]) -> None:
    """Print what each run asked and was shown. An asker is a heading, too long for a column."""
    from fedmst.cli.terminal import say, show_table, title_of

    by_asker = defaultdict(list)
    for run in runs:
        question = run["algorithm"] or run["problem"]
        by_asker[asker_of(run)].append((run["run"], run["time"], question, run["outcome"]))
    for asker, rows in by_asker.items():
        show_table(f"Asked by {asker}", ("run", "time", "for", "outcome"), rows)
    if conditions := [(r["run"], "; ".join(r["conditions"])) for r in runs if r["conditions"]]:
        show_table("Under conditions", ("run", "conditions"), conditions)
    headers = "run", *map(title_of, counts)
    show_table("Shown", headers, ([r["run"], *(r[count] for count in counts)] for r in runs))
    for caution in dict.fromkeys(filter(None, (r["caution"] for r in runs))):
        say(caution, "yellow")


def _show_messages(messages: list[dict[str, Any]]) -> None:
    """Print each message of one run, and what left in it."""
    from fedmst.cli.terminal import say, show_table

    columns = "step", "time", "kind", "bytes", "charged"
    rows = ([message[column] for column in columns] for message in messages)
    show_table("Messages", ("step", "time", "query", "reply bytes", "charged"), rows)
    offered = ([message["step"], *edge] for message in messages for edge in message["offered"])
    show_table("Offered", ("step", "from", "to", "weight"), offered)
    for note in dict.fromkeys(filter(None, (message["ends"] for message in messages))):
        say(note, "dim")
    also = [
        (message["step"], what.replace("_", " "), json.dumps(value, ensure_ascii=False))
        for message in messages
        for what, value in message["also"].items()
        if value
    ]
    if also:
        show_table("Also sent", ("step", "what", "values"), also)
    say("--json has every query and reply in full.", "dim")


def _moment(text: str) -> datetime:
    """A date, a time, or an age in minutes, hours or days. A time with no zone is UTC, as shown."""
    try:
        if age := re.fullmatch(r"(\d+(?:\.\d+)?)([mhd])", text):
            unit = {"m": "minutes", "h": "hours", "d": "days"}[age[2]]
            return datetime.now(UTC) - timedelta(**{unit: float(age[1])})
        moment = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        raise BadInputError(
            f"--since takes a date, a time or an age, such as 2025-03-01, 2025-03-01T09:30 or 7d, "
            f"and not {text[:80]!r}"
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def asker_of(run: dict[str, Any]) -> str:
    """Who asked a run of the audit log."""
    return f"{run['client']}, through {run['asker']}" if run["client"] else str(run["asker"])


def pseudonym(
    names: Annotated[
        list[str], typer.Argument(metavar="NAME", help="Vertex names.", show_default=False)
    ],
    config: Config = None,
    pseudonym_key_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The key that the owners share.")
    ] = None,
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
    older_than_days: Annotated[
        float,
        typer.Option(
            min=1, help="Delete the runs that are older. The daily cap counts from the last day's."
        ),
    ],
    state: State = None,
    name: NameFlag = None,
    config: SiteConfig = None,
) -> None:
    """Delete the shares and audit entries of old runs.

    fedmst site prune --state state/north --older-than-days 365
    """
    from site_agent.state import store
    from site_agent.state.records import check_site_name, existing_database

    if not math.isfinite(older_than_days):
        raise BadInputError("--older-than-days takes a number of days, at least 1")
    folder, site = state_and_name(config, state, name)
    with existing_database(folder, site) as database:
        check_site_name(site, store.site_names(database))
        typer.echo(f"Runs pruned: {store.prune(database, older_than_days, site=site)}")


def state_and_name(
    config: Path | None, state: Path | None, name: str | None
) -> tuple[Path | None, str | None]:
    """The state folder and the name that the flags give, or else the site's settings."""
    if config is None:
        return state, name
    from site_agent.settings import SiteSettings, owners_source

    settings = SiteSettings.load(config, state=state, name=name)
    if settings.state or settings.name or settings.source is None:
        return settings.state, settings.name
    with closing(owners_source(settings)) as source:  # Such a site is named after its source.
        return None, source.name
