"""Fitting `--help` into 80 columns, so that no word of it is broken."""

from typing import Any

_VALUE_NAMES = {"int": "N", "float": "NUMBER", "path": "PATH", "file": "FILE"}


def fit_for_help(command: Any, arguments: list[str]) -> None:
    """Name each option's value in a short word, and move its choices and opposite into its help.

    An opposite that is moved no longer parses, so one that is among the arguments stays.
    """
    context = command.context_class(command)
    for option in command.get_params(context):
        if option.param_type_name != "option":
            continue
        kind = option.display_type(context).strip("<>")  # such as "int range" or "auto|star|fast"
        choices = kind.split("|") if "|" in kind else []
        if not all(choice in (option.help or "") for choice in choices):
            option.help = f"One of {', '.join(choices)}. {option.help or ''}"
        if option.secondary_opts and not set(option.secondary_opts) & set(arguments):
            option.help = f"{option.help or ''} The opposite is {option.secondary_opts[0]}."
            option.secondary_opts = []
        usual = "NAME" if choices else _VALUE_NAMES.get(kind.split()[0], "TEXT")
        option.metavar = "" if option.is_flag else option.metavar or usual
    for inner in getattr(command, "commands", {}).values():
        fit_for_help(inner, arguments)
