"""All that a program may rely on, a line for each. `python -m tests.promises.surface` prints it."""

import inspect
from typing import get_args

import typer
from pydantic import BaseModel

import associative_core.machine
import associative_core.procedures
import fedmst
from coordinator import records, server
from coordinator.settings import CoordinatorSettings
from fedmst.cli import app, commands, options_of
from site_agent.settings import SiteSettings


def routes():
    """The coordinator's, each with its query parameters."""
    paths = server.create_app([], CoordinatorSettings(), store=None).openapi()["paths"]
    for path, operations in paths.items():
        for method, operation in operations.items():
            parameters = [p["name"] for p in operation.get("parameters", []) if p["in"] == "query"]
            yield f"{method.upper()} {path}", parameters


def _arguments(name, function):
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        where = "by name" if parameter.kind == parameter.KEYWORD_ONLY else place
        needed = ", needed" * (parameter.default is parameter.empty)
        yield f"{name}({parameter.name}): {where}{needed}"


def _fields(name, model):
    for key, field in model.model_fields.items():
        plain = isinstance(field.default, bool | int | float | str)
        yield f"{name}.{key}" + f" = {field.default!r}" * plain
        yield from (f"{name}.{key}: {c}" for c in get_args(field.annotation) if isinstance(c, str))


def _python(name, thing):
    if inspect.isfunction(thing):
        yield from _arguments(name, thing)
    elif not inspect.isclass(thing) or issubclass(thing, Exception):
        yield name
    else:
        model = issubclass(thing, BaseModel)
        yield from _fields(name, thing) if model else _arguments(name, thing)
        for method, function in inspect.getmembers(thing, inspect.isfunction):
            if not method.startswith("_") and not (model and hasattr(BaseModel, method)):
                yield from _arguments(f"{name}.{method}", function)


def surface():
    for module in fedmst, associative_core.machine, associative_core.procedures:
        for name in module.__all__:
            yield from _python(f"{module.__name__}.{name}", getattr(module, name))
    for name, model in inspect.getmembers(records, inspect.isclass):
        if issubclass(model, BaseModel) and model is not records.Run:
            yield from _fields(f"record {name}", model)
    for path, command in commands(typer.main.get_command(app)):
        yield path
        for option in options_of(command):
            yield from (f"{path} {flag}" for flag in option.opts + option.secondary_opts)
    for route, parameters in routes():
        if "/dial/" not in route:  # those belong to the site protocol
            yield from [route, *(f"{route}?{name}" for name in parameters)]
    for role, settings in ("site", SiteSettings), ("coordinator", CoordinatorSettings):
        yield from (f"{role} setting {key}" for key in settings.model_fields if key != "read")


if __name__ == "__main__":
    print("\n".join(sorted(surface())))  # noqa: T201
