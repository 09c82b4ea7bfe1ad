"""The files of each kind of kit, as text by their names."""

import json
import re
from pathlib import Path
from typing import Any

import jinja2

from fedmst.provisioning.containers import mount_for, project_name
from fedmst.provisioning.parties import CoordinatorAddress
from site_protocol.registry import SITE_PROBLEMS
from site_protocol.version import RELEASE

Files = dict[str, str]


def _quoted(text: str) -> str:
    """A string for TOML or YAML. A JSON string is both, once its odd characters are escaped."""
    written = json.dumps(text, ensure_ascii=False)
    return re.sub("[\u2028\u2029\ufeff\ufffe\uffff]", lambda odd: f"\\u{ord(odd[0]):04x}", written)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fedmst.provisioning"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.globals |= {"problems": SITE_PROBLEMS, "release": RELEASE}
_TEMPLATES.filters["quoted"] = _quoted


def kit(
    role: str, coordinator: CoordinatorAddress, authority: str, name: str, source: str | None = None
) -> Files:
    """The configuration, README and Compose files of a coordinator, a site or a client.

    `authority` is the name of the federation's authority, which tells it from other federations.
    """
    mount = mount_for(source) if source else None
    values = {
        "role": role,
        "coordinator": coordinator,
        "name": name,
        "source": source,
        "mount": mount,
    }
    return {
        f"{role}.toml": _render(f"{role}.toml", **values),
        "README.md": _render(f"{role}.md", **values),
        "docker-compose.yml": _render("docker-compose.yml", **values),
        ".env": _render("env", project=project_name(authority, role, name)),
    }


def entry(role: str, name: str, digest: str) -> str:
    """The table that lists a site or a client in the coordinator's configuration."""
    return _render("entry.toml", role=role, name=name, digest=digest)


def names_source(site_toml: Path, source: str) -> bool:
    """Whether a site's configuration is at this path, with the source as `kit` writes it."""
    line = f"\nsource = {_quoted(source)}\n"
    return site_toml.is_file() and line in site_toml.read_text("utf-8")


def _render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.jinja").render(**values)
