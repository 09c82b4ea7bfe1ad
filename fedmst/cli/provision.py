"""`fedmst provision`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from fedmst.cli.options import Json
from fedmst.cli.streams import say_lines, warn

RepeatedNames = list[str] | None


def provision(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where the kits go.", show_default=False)
    ],
    coordinator: Annotated[
        str | None, typer.Option(metavar="URL", help="https://HOST:PORT, as the parties reach it.")
    ] = None,
    site: Annotated[
        RepeatedNames, typer.Option(metavar="NAME[=SOURCE]", help="Add a site. Repeat it for each.")
    ] = None,
    client: Annotated[
        RepeatedNames, typer.Option(metavar="NAME", help="Add a client. Repeat it for each.")
    ] = None,
    remove_site: Annotated[
        RepeatedNames, typer.Option(metavar="NAME", help="Take a site out.")
    ] = None,
    remove_client: Annotated[
        RepeatedNames, typer.Option(metavar="NAME", help="Take a client out.")
    ] = None,
    new_token: Annotated[
        RepeatedNames,
        typer.Option(metavar="NAME", help="Replace a party's token, and keep its limits."),
    ] = None,
    renew: Annotated[bool, typer.Option("--renew", help="Issue the certificates again.")] = False,
    days: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=3650,
            show_default=False,
            help="How long the coordinator's certificate lasts (default: 365).",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a kit for the coordinator, each site and each client. Run it again to add more.

    fedmst provision kits --coordinator https://hub.example --site a --client b
    """
    from fedmst.provisioning import provision as write_kits

    remove = [("site", name) for name in remove_site or ()]
    remove += [("client", name) for name in remove_client or ()]
    done = write_kits(
        folder, coordinator, site or (), client or (), remove, renew, days, new_token or ()
    )
    for warning in done.warnings:
        warn(warning)
    if as_json:
        say_lines(json.dumps({"status": "succeeded", **asdict(done)}))
        return
    lines = [f"Wrote {folder / kit}" for kit in done.written]
    lines += [f"Removed {kit} from the federation" for kit in done.removed]
    for kit, digest in done.new_tokens.items():
        lines.append(f"Wrote a new token to {folder / kit / 'token'}; copy it to the kit in use.")
        if kit.startswith("sites/"):
            lines.append("A running site takes it up on SIGHUP.")
        if kit != "coordinator":
            lines.append(f'In coordinator.toml, its table has token_sha256 = "{digest}"')
    lines += [f"Renewed {folder / 'coordinator/cert.pem'}"] * done.renewed
    if done.is_new:
        lines.append("Give each party its own kit, whose README.md has the one command to run.")
        lines.append(f"Keep {folder / 'authority'} to yourself: it is needed to make changes.")
    elif lines:
        lines.append(
            "If the coordinator runs from elsewhere, bring it what changed in coordinator.toml and "
            "cert.pem. Then send it SIGHUP."
        )
    say_lines(*lines or ["Every party has its kit already, so nothing was changed."])
