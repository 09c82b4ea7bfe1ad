"""Changing who is listed in `coordinator.toml`, while its operator's settings and comments stay."""

import re
import tomllib
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from fedmst.provisioning import kits
from site_protocol.errors import BadInputError

_TOKEN_KEYS = ("token", "token_file", "token_sha256")
_CLOSING_COMMENT = re.compile(r"\n\n((#.*\n)+)\Z")


class CoordinatorToml:
    """The text of a coordinator's configuration. A role is "site" or "client"."""

    def __init__(self, text: str) -> None:
        try:
            tomllib.loads(text)
            tomlkit.parse(text)
        except (ValueError, TOMLKitError) as error:
            raise BadInputError(f"coordinator.toml is not valid TOML: {error}") from None
        self.text = text

    def parties(self, role: str) -> dict[str, dict[str, Any]]:
        """The settings of each listed site or client, by its name."""
        listed = tomllib.loads(self.text).get(f"{role}s", {})
        if not isinstance(listed, dict):
            raise BadInputError(
                f"in coordinator.toml, write the {role}s as a table [{role}s.NAME] for each"
            )
        return {
            name: own if isinstance(own, dict) else {"url": own} for name, own in listed.items()
        }

    def limits(self, role: str, name: str) -> list[str]:
        """As lines of TOML, the settings that the operator has added to a party's table."""
        return [
            tomlkit.dumps({key: value}).strip()
            for key, value in self.parties(role).get(name, {}).items()
            if key not in _TOKEN_KEYS and (key, value) != ("url", "dial")
        ]

    def add(self, role: str, name: str, digest: str) -> None:
        """List a new party, at the end of the text."""
        if name in self.parties(role):
            raise BadInputError(
                f"coordinator.toml already has a {role} {name} that was added by hand"
            )
        self.text += kits.entry(role, name, digest)
        try:
            self.parties(role)
        except ValueError:  # An inline table cannot be continued under a header.
            raise BadInputError(
                f"cannot add {role} {name}: in coordinator.toml, write the {role}s as a table "
                f"[{role}s.NAME] for each, and not within braces"
            ) from None

    def remove(self, role: str, name: str) -> None:
        """Take a party's table out, if it is listed."""
        if name not in self.parties(role):
            return
        document: Any = tomlkit.parse(self.text)
        del document[f"{role}s"][name]
        self.text = _with_next_comment(self.text, document.as_string())

    def replace_token(self, role: str, name: str, digest: str) -> None:
        """Make the token with this digest the party's only one."""
        settings = self.parties(role).get(name)
        if settings is None:
            raise BadInputError(
                f"coordinator.toml no longer lists {role} {name}; to let it back in, "
                f"use --remove-{role} {name} and then --{role} {name}"
            )
        if role == "site" and settings.get("url") != "dial":
            raise BadInputError(
                f"site {name} does not dial in, so the coordinator needs the token itself; "
                "replace it by hand, at the site and in coordinator.toml"
            )
        document: Any = tomlkit.parse(self.text)
        if isinstance(document[f"{role}s"][name], str):
            raise BadInputError(f"in coordinator.toml, write site {name} as a table [sites.{name}]")
        document[f"{role}s"][name]["token_sha256"] = digest
        for key in settings.keys() & {"token", "token_file"}:
            del document[f"{role}s"][name][key]
        self.text = document.as_string()


def _with_next_comment(before: str, after: str) -> str:
    """Put back a comment that stood above the next table. tomlkit removes it with the last one."""
    old, new = before.splitlines(keepends=True), after.splitlines(keepends=True)
    gap = next((number for number, line in enumerate(new) if old[number] != line), len(new))
    comment = _CLOSING_COMMENT.search("".join(old[gap : gap + len(old) - len(new)]))
    return "".join([*new[:gap], comment[1] if comment else "", *new[gap:]])
