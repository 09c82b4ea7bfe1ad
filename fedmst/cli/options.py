"""The options that several commands have."""

import csv
import functools
import inspect
from collections.abc import Callable
from dataclasses import Field, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from site_protocol.errors import BadInputError

Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
SkipInvalid = Annotated[
    bool, typer.Option("--skip-invalid", help="Skip and count bad rows instead of refusing them.")
]
Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SOURCE",
        help="One for each site: a file, a database URL, a site's TOML file or a running site's "
        "URL. Write NAME=SOURCE to name the site.",
        show_default=False,
    ),
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="TOML file of settings.", show_default=False)
]

_COMMA_LIST = tuple[str, ...] | None


def number_in(flag: str, text: str | None) -> int | float | None:
    """The number that was given to a flag. An integer stays one, as a float would round it."""
    from coordinator.problems import parse_number

    try:
        return None if text is None else parse_number(text)
    except ValueError as error:
        raise BadInputError(f"{flag}: {error}") from None


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each field of each parameter that is a dataclass.

    A field is annotated as Typer wants it, or has its help in `metadata`. A tuple of strings is
    written with commas. A parameter of the command itself takes the place of a field of its name,
    which then keeps its default.
    """
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    own = {p.name: p.replace(kind=p.KEYWORD_ONLY) for p in parameters if p.name not in groups}
    flagged = {
        name: [field for field in fields(group) if field.name not in own]
        for name, group in groups.items()
    }

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        built = {
            name: group(**{f.name: _value(f, values.pop(f.name)) for f in flagged[name]})
            for name, group in groups.items()
        }
        command(**values, **built)

    flat = [*own.values(), *(_parameter(field) for name in groups for field in flagged[name])]
    gather.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gather.__annotations__ = {p.name: p.annotation for p in flat}
    return gather


def _parameter(field: Field[Any]) -> inspect.Parameter:
    """The parameter from which Typer makes a field's flag."""
    annotation: Any = field.type
    if get_origin(annotation) is not Annotated:
        flag = "--" + field.name.replace("_", "-")
        flags = field.metadata.get("flags") or (flag if annotation is bool else None)
        option = typer.Option(
            *([flags] if flags else []),
            help=field.metadata["help"],
            show_default=False,
            rich_help_panel="Reading the data",
        )
        annotation = Annotated[str | None if annotation == _COMMA_LIST else annotation, option]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(field.name, kind, default=field.default, annotation=annotation)


def _value(field: Field[Any], value: Any) -> Any:
    if field.type != _COMMA_LIST or value is None:
        return value
    return tuple(next(csv.reader(value.splitlines()[:1], skipinitialspace=True), ()))
