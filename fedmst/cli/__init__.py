"""The `fedmst` command. Its modules import the heavy libraries only once a command runs."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

from fedmst.cli import (
    demo,
    history,
    inspection,
    operator,
    owner,
    preview,
    process,
    provision,
    questions,
    services,
    shares,
    table_import,
)
from fedmst.cli.help import fit_for_help
from fedmst.cli.star import command as star
from fedmst.cli.streams import say_lines
from fedmst.cli.typed import note_typed_options
from site_agent.redaction import redact
from site_protocol.errors import BadInputError, FedmstError
from site_protocol.version import RELEASE

CLOSED_PIPE = 141
"""The exit status of a program that SIGPIPE ends, as when its output goes to `head`."""

app = typer.Typer(
    help="Exact spanning trees and cheapest routes over several owners' tables, never pooled.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
site = typer.Typer(help="An owner's commands: serve a table, and read what the site has kept.")
coordinator = typer.Typer(help="An operator's commands: serve the REST API, and prune old runs.")

for question in questions.COMMANDS:
    app.command(rich_help_panel="Questions")(question)
for command in history.runs, history.report, history.diff:
    app.command(rich_help_panel="Earlier runs")(command)
app.command(rich_help_panel="The papers")(demo.demo)
app.command(rich_help_panel="The papers")(star.star)
app.command(rich_help_panel="Data")(inspection.inspect)
app.command("import", rich_help_panel="Data")(table_import.import_file)
app.command(rich_help_panel="Services")(provision.provision)
app.command(rich_help_panel="Services")(operator.sites)
app.add_typer(site, name="site", rich_help_panel="Services")
app.add_typer(coordinator, name="coordinator", rich_help_panel="Services")
site.command("serve")(services.serve_site)
for command in preview.preview, preview.key, shares.share, shares.diff:
    site.command()(command)
for command in owner.audit, owner.pseudonym, owner.prune:
    site.command()(command)
coordinator.command("serve")(services.serve_coordinator)
coordinator.command()(operator.prune)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fedmst {RELEASE}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the release.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, explain any failure, and return the exit status."""
    process.prepare()
    if arguments is None:
        process.tune_for_speed()
    try:
        status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except (BrokenPipeError, SystemExit) as error:
        # Typer and Rich each turn a closed pipe into status 1, which here means "the answer is no".
        if not isinstance(error.__context__ or error, BrokenPipeError):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the flush at exit would fail again
        return CLOSED_PIPE
    return status


def _run(arguments: list[str]) -> int:
    root = typer.main.get_command(app)
    for path, command in commands(root):
        for option in options_of(command):
            option.envvar, option.show_envvar = variable_for(path, option.opts[0]), False
    if arguments in ([], ["site"], ["coordinator"]):
        arguments.append("--help")
    if "--help" in arguments:
        fit_for_help(root, arguments)
    note_typed_options(root, arguments)
    try:
        return int(root.main(arguments, "fedmst", standalone_mode=False) or 0)
    except typer.TyperException as usage:
        message = " ".join(redact(usage.format_message()).split())
        stop = "" if message.endswith((".", "?", "?)")) else "."
        error: FedmstError = BadInputError(f"{message}{stop} See --help.")
    except FedmstError as failure:
        error = failure
    say_lines(f"fedmst: {error}", err=True)
    if "--json" in arguments:
        cause = {"code": error.code, "message": error.message, "site": error.site}
        run = error.run.model_dump(mode="json") if error.run else {}
        typer.echo(json.dumps({"status": "failed", "error": cause} | run))
    return error.exit_status


def commands(command: Any, path: str = "fedmst") -> Iterator[tuple[str, Any]]:
    """Every command under this one, with the words that call it."""
    if not hasattr(command, "commands"):
        yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def options_of(command: Any) -> list[Any]:
    """A command's options, without its positional arguments."""
    return [option for option in command.params if option.param_type_name == "option"]


def variable_for(command: str, flag: str) -> str | None:
    """The environment variable that stands in for a flag, unless another command has that name."""
    is_service = command.startswith("fedmst site ") or command.endswith(" serve")
    if flag == "--sites" or (flag == "--config" and not is_service):
        return None
    if (command, flag) == ("fedmst mst", "--root"):
        return None
    return "FEDMST_" + flag.lstrip("-").replace("-", "_").upper()
