"""The `fedmst` command. Its modules import the heavy libraries only once a command runs."""

import json
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

import typer

from site_protocol.errors import BadInputError, FedmstError

app = typer.Typer(
    help="Exact minimum spanning trees over several owners' tables, without pooling them.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


@app.callback()
def _root() -> None:
    pass


for _name, _module, _function in (
    ("star", "star", "star"),
    ("inspect", "inspecting", "inspect"),
    ("import", "importing", "import_file"),
):
    try:  # noqa: SIM105
        app.command(_name)(getattr(import_module(f"fedmst.cli.{_module}"), _function))
    except ModuleNotFoundError:
        pass


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, explain any failure, and return the exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    root = typer.main.get_command(app)
    for _, command in commands(root):
        for option in command.params:
            if option.param_type_name == "option":
                option.envvar = variable_for(option.opts[0])
                option.show_envvar = False
    try:
        return int(root.main(arguments or ["--help"], "fedmst", standalone_mode=False) or 0)
    except typer.TyperException as usage:
        error: FedmstError = BadInputError(f"{usage.format_message()} See --help.")
    except FedmstError as failure:
        error = failure
    typer.echo(f"fedmst: {error}", err=True)
    if "--json" in arguments:
        cause = {"code": error.code, "message": error.message, "site": error.site}
        typer.echo(json.dumps({"status": "failed", "error": cause}))
    return error.exit_status


def commands(command: Any, path: str = "fedmst") -> Iterator[tuple[str, Any]]:
    """Every command under this one, with the words that call it."""
    if not hasattr(command, "commands"):
        yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def variable_for(flag: str) -> str:
    return "FEDMST_" + flag.lstrip("-").replace("-", "_").upper()
