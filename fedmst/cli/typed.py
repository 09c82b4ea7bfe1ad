"""The options that were typed on the command line, as opposed to those that variables gave.

A typed option that a command cannot obey is refused. A variable is passed over, since it may be
meant for a service that runs in the same environment.
"""

from collections.abc import Sequence
from typing import Any

from fedmst.cli.streams import warn

_typed_names: set[str] = set()


def note_typed_options(root: Any, arguments: Sequence[str]) -> None:
    """Remember the options in these arguments, and warn of each that has too many values.

    No value is quoted, since one may be a URL with a password.
    """
    values_by_option = _values_by_option(root, arguments)
    _typed_names.clear()
    _typed_names.update(option.name for option in values_by_option)
    for option, values in values_by_option.items():
        if len(values) > 1 and not option.multiple:
            flags = " or ".join([*option.opts[:1], *option.secondary_opts[:1]])
            warn(f"{flags} was given {len(values)} values but takes one, so only the last counts")


def typed(*names: str) -> list[str]:
    """Those of these options that were typed. They are named as the command's parameters are."""
    return [name for name in names if name in _typed_names]


def _values_by_option(root: Any, arguments: Sequence[str]) -> dict[Any, set[str]]:
    command, words = root, iter(arguments)
    given: dict[Any, set[str]] = {}
    for word in words:
        if word == "--":
            break
        if word in getattr(command, "commands", {}):
            command = command.commands[word]
            continue
        flag, equals, value = word.partition("=")
        for option in command.params:
            if flag.startswith("-") and flag in (*option.opts, *option.secondary_opts):
                value = flag if option.is_flag else value if equals else next(words, "")
                given.setdefault(option, set()).add(value)
    return given
