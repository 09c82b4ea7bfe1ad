"""The options that several commands have."""

import functools
import inspect
from collections.abc import Callable, Iterator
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
        help="One for each site: a file, a database URL or a running site's URL, or NAME=SOURCE.",
        show_default=False,
    ),
]
Config = Annotated[Path | None, typer.Option(help="TOML file of settings.", show_default=False)]

_LIST = tuple[str, ...] | None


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
    written with commas.
    """
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        built = {
            name: group(**{f.name: _value(f, values.pop(f.name)) for f in fields(group)})
            for name, group in groups.items()
        }
        command(**values, **built)

    flat = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters if p.name not in groups]
    flat += [flag for group in groups.values() for flag in _flags(group)]
    gather.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gather.__annotations__ = {p.name: p.annotation for p in flat}
    return gather


def _flags(group: Any) -> Iterator[inspect.Parameter]:
    for field in fields(group):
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
            annotation = Annotated[str | None if annotation == _LIST else annotation, option]
        kind = inspect.Parameter.KEYWORD_ONLY
        yield inspect.Parameter(field.name, kind, default=field.default, annotation=annotation)


def _value(field: Field[Any], value: Any) -> Any:
    if field.type != _LIST or value is None:
        return value
    import csv

    return tuple(next(csv.reader(value.splitlines()[:1], skipinitialspace=True), ()))
