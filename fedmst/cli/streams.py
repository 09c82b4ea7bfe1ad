"""Writing to the terminal so that no name or message from the data can steer it."""

import logging

import typer

_LOGGED: set[str] = set()


def printable(text: str) -> str:
    """The text with an escape, such as \\x1b, in place of each character that is not plain text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say_lines(*lines: str, err: bool = False) -> None:
    """Print these lines, to standard error if `err` is set."""
    typer.echo("\n".join(map(printable, lines)), err=err)


def warn(warning: str) -> None:
    """Print a warning, unless a source in this process has logged it already."""
    if not any(warning.endswith(logged) for logged in _LOGGED):
        say_lines(f"fedmst: warning: {warning}", err=True)


class WarningFormat(logging.Formatter):
    """Formats what the libraries log as one of the command's own warnings."""

    def __init__(self) -> None:
        super().__init__()
        _LOGGED.clear()

    def formatMessage(self, record: logging.LogRecord) -> str:
        _LOGGED.add(record.message)
        return printable(f"fedmst: warning: {record.message}")
