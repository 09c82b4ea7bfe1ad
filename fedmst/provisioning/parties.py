"""Who is in a federation, and where its coordinator is. Both are checked here."""

import ipaddress
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from site_agent.redaction import redact
from site_agent.settings import anchor_source, check_no_control_character, check_not_configuration
from site_protocol.errors import BadInputError

_NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,61}[A-Za-z0-9])?")
_HOST = re.compile(
    r"(?!.{254})((?!-)[a-z0-9-]{1,63}(?<!-)\.)*(?![0-9]+$)(?!-)[a-z0-9-]{1,63}(?<!-)"
)


class CoordinatorAddress(NamedTuple):
    """The address at which sites and clients reach the coordinator."""

    host: str
    port: int

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            parts = urlsplit(url)
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError:
            raise BadInputError(f"the host or the port of {redact(url)!r} is not valid") from None
        extras = parts.username or parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme != "https" or extras or port == 0:
            raise BadInputError("--coordinator is written https://HOST:PORT, since kits use TLS")
        coordinator = cls(host, port or 443)
        if coordinator.address.is_unspecified if coordinator.address else not _HOST.fullmatch(host):
            raise BadInputError(
                f"{host!r} is no host name or IP address at which to reach a coordinator"
            )
        return coordinator

    @property
    def address(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        """The host as an IP address, or None if it is a name."""
        try:
            return ipaddress.ip_address(self.host)
        except ValueError:
            return None

    @property
    def url(self) -> str:
        return f"https://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    @property
    def bind(self) -> str:
        """The address to listen on: loopback if that is where the parties look, and else all."""
        if self.host == "localhost":
            return "127.0.0.1"
        if self.address and self.address.is_loopback:
            return self.host
        return "::" if ":" in self.host else "0.0.0.0"


def named_sites(arguments: Iterable[str]) -> dict[str, str | None]:
    """Each NAME[=SOURCE] as a name and a source that is found from any folder."""
    pairs = [argument.partition("=") for argument in arguments]
    check_names("site", [name for name, _, _ in pairs])
    sources = {name: source and anchor_source(source, Path.cwd()) for name, _, source in pairs}
    for name, source in sources.items():
        check_no_control_character(source, f"the source of site {name}")
        check_not_configuration(source, f"the source of site {name}")
    return {name: source or None for name, source in sources.items()}


def check_names(role: str, names: list[str]) -> None:
    """Refuse a name that could not be a folder's on every system, or that comes twice."""
    for name in names:
        if not _NAME.fullmatch(name):
            raise BadInputError(
                f"{redact(name)[:80]!r} cannot be the name of a {role}: use up to 63 letters, "
                "digits, dots, hyphens and underscores, with a letter or a digit at each end"
            )
        if sum(other.lower() == name.lower() for other in names) > 1:
            raise BadInputError(f"two {role}s are named {name}, or differ only in case")
