"""Options that take one value and were given several. The last one counts."""

from collections.abc import Iterator, Sequence
from typing import Any


def repeat_warnings(root: Any, arguments: Sequence[str]) -> Iterator[str]:
    """A warning for each such option of the command that these arguments call.

    No value is quoted, since one may be a URL with a password.
    """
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
    for option, values in given.items():
        if len(values) > 1 and not option.multiple:
            flags = " or ".join([*option.opts[:1], *option.secondary_opts[:1]])
            yield f"{flags} was given {len(values)} values but takes one, so only the last counts"
