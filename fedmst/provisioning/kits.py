"""The files of each kind of kit, as text by their names."""

import json
import re
import tomllib
from pathlib import PurePath
from typing import Any

import jinja2

from fedmst.provisioning.parties import Hub
from site_protocol.errors import BadInputError
from site_protocol.registry import PROBLEMS

Files = dict[str, str]

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fedmst.provisioning"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.globals["problems"] = PROBLEMS
# A JSON string is also one of TOML and of YAML.
_TEMPLATES.filters["quoted"] = lambda text: json.dumps(text, ensure_ascii=False)


def kit(role: str, hub: Hub, name: str, source: str | None = None) -> Files:
    """The configuration, README and Compose file of a coordinator, a site or a client."""
    values = {"role": role, "hub": hub, "name": name, "source": source, "data": _folder_of(source)}
    return {
        f"{role}.toml": _render(f"{role}.toml", **values),
        "README.md": _render(f"{role}.md", **values),
        "docker-compose.yml": _render("docker-compose.yml", **values),
    }


def entry(role: str, name: str, digest: str) -> str:
    """The table that lists a site or a client in the coordinator's configuration."""
    return _render("entry.toml", role=role, name=name, digest=digest)


def without_entry(config: str, role: str, name: str) -> str:
    """The coordinator's configuration without a party's table. Its operator's edits stay."""
    own = re.escape(name)
    table = rf"""(?m)^\[{role}s\.("{own}"|'{own}'|{own})\].*\n?(?:(?!\s*\[).*\n?)*"""
    rest = re.sub(table, "", config)
    if is_listed(rest, role, name):
        raise BadInputError(
            f"take {role} {name} out of coordinator.toml by hand, and run this again"
        )
    return rest


def is_listed(config: str, role: str, name: str) -> bool:
    """Whether the coordinator's configuration lists a party."""
    try:
        return name in tomllib.loads(config).get(f"{role}s", {})
    except ValueError as error:
        raise BadInputError(f"the coordinator's configuration is not TOML: {error}") from None


def _render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.jinja").render(**values)


def _folder_of(source: str | None) -> str | None:
    """The folder that a container must see to read a source, if that is a file."""
    path = re.sub(r"^sqlite:///([^?]*).*", r"\1", source or "")
    return str(PurePath(path).parent) if path and "://" not in path else None
