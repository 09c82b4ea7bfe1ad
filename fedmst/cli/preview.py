"""`fedmst site preview` and `fedmst site key`: what an owner does before joining."""

import json
import os
import secrets
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fedmst.cli.inspection import site_lines
from fedmst.cli.options import Config, Json, with_options
from fedmst.cli.services import OwnerFlags
from fedmst.cli.streams import say_lines, warn
from site_agent.sources import ReadOptions
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    from site_agent.preview import Exposure
    from site_protocol.messages.policy import Policy


@with_options
def preview(
    *, config: Config = None, as_json: Json = False, owner: OwnerFlags, read: ReadOptions
) -> None:
    """Show how the table is read, what the policy allows, and the most that could leave.

    Nothing is sent.

    fedmst site preview --source north.csv --algorithms sealed
    """
    from coordinator.accounts import policy_in_words
    from fedmst.cli.terminal import say, show_table
    from fedmst.inspection import inspect_sources
    from site_agent.preview import exposures
    from site_agent.settings import SiteSettings, owners_source

    settings = SiteSettings.load(config, **asdict(owner), **read.given())
    with closing(owners_source(settings)) as source:
        name = settings.name or source.name
        findings, possible = inspect_sources({name: source}), exposures(source, settings)
    table, pseudonyms = findings.sites[name], settings.pseudonym_key is not None
    for warning in findings.warnings:
        warn(warning)
    if as_json:
        document = {
            "site": name,
            "table": asdict(table),
            "policy": settings.policy.model_dump(),
            "pseudonyms": pseudonyms,
            "questions": list(map(asdict, possible)),
            "warnings": findings.warnings,
        }
        say_lines(json.dumps(document))
        return
    say_lines(
        *site_lines(name, table), "", f"Policy: {policy_in_words(settings.policy, pseudonyms)}"
    )
    headers = "question", "edges with weights", "edges in all", "costs of routes", "charged"
    rows = (
        [" by ".join(filter(None, (e.problem, e.algorithm))), e.weights, e.edges]
        + ["no limit" if count is None else count for count in (e.costs, e.charged)]
        for e in possible
    )
    show_table("The most that could leave in one run", headers, rows)
    say("The caps apply to what is charged: the edges, and numbers that depend on the weights.")
    names = "pseudonyms of the" if pseudonyms else "names of the"
    say(f"Each run also gets the {names} {table.vertices:,} vertices, and the number of rows.")
    for caution in filter(None, (exposure.caution for exposure in possible)):
        say(caution, "yellow")
    say(_about_conditions(settings.policy, possible))
    say("An honest coordinator gets less: how much depends on the vertices that others share.")


def _about_conditions(policy: "Policy", possible: "list[Exposure]") -> str:
    columns = ", ".join(policy.attributes or ())
    if not policy.allow_conditions:
        unused = f", so nobody can test or carry {columns}" * bool(columns)
        return f"Conditions are refused{unused}; allow_conditions = true would allow them."
    edges = max((exposure.edges_under_conditions or 0 for exposure in possible), default=0)
    tests = (
        f"Any value of {columns} can be learnt by testing."
        if columns
        else "No attributes are offered."
    )
    return (
        f"Conditions are allowed. A run can then confirm edges that it lists, up to {edges:,} "
        f"edges in all. By banning what it has seen, the next can get another forest. {tests}"
    )


def key(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The file to make.", show_default=False)
    ],
) -> None:
    """Make a key for the owners to share, as a pseudonym_key or a sealing_key.

    fedmst site key sealing.key
    """
    try:
        with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as new:
            new.write(secrets.token_hex(32) + "\n")
    except OSError as error:
        raise BadInputError(f"cannot make the key {file}: {error.strerror}") from None
    say_lines(
        f"Wrote {file}. Give it to the other owners, and never to whoever runs the coordinator."
    )
