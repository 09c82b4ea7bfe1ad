"""Fitting `--help` into 80 columns, with no word broken and none of Python's types shown."""

from typing import Any

_VALUE_NAMES = {"int": "N", "float": "NUMBER", "path": "PATH", "file": "FILE"}


def fit_for_help(command: Any, arguments: list[str]) -> None:
    """Shorten the narrow columns of the help of this command and of all under it."""
    context = command.context_class(command)
    for parameter in command.get_params(context):
        if parameter.param_type_name == "option":
            _fit_option(parameter, context, arguments)
        else:
            parameter.display_type_rich = lambda ctx: None
    for inner in getattr(command, "commands", {}).values():
        fit_for_help(inner, arguments)


def _fit_option(option: Any, context: Any, arguments: list[str]) -> None:
    """Name an option's value in a short word, and move its choices and opposite into its help.

    An opposite that is moved does not parse any more, so one that is among the arguments stays.
    """
    kind = option.display_type(context).strip("<>")  # such as "int range" or "auto|star|fast"
    choices = kind.split("|") if "|" in kind else []
    if not all(choice in (option.help or "") for choice in choices):
        option.help = f"{option.help or ''} One of {', '.join(choices)}."
    if option.secondary_opts and not set(option.secondary_opts) & set(arguments):
        option.help = f"{option.help or ''} The opposite is {option.secondary_opts[0]}."
        option.secondary_opts = []
    usual = "NAME" if choices else _VALUE_NAMES.get(kind.split()[0], "TEXT")
    option.metavar = "" if option.is_flag else option.metavar or usual
