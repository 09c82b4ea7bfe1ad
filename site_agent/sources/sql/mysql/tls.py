"""From the TLS options of a MySQL URL to the context that PyMySQL connects with.

SQLAlchemy and PyMySQL each read some of these options, and between them a check can get lost. So
all are read here, and both are given only the finished context.
"""

import ssl
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

MODES = ("DISABLED", "PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY")
"""The values of `ssl-mode`, as MySQL's own client has them."""

_FILES = ("ssl_ca", "ssl_capath", "ssl_cert", "ssl_key", "ssl_key_password", "ssl_cipher")
_SWITCHES = ("ssl", "ssl_disabled", "ssl_verify_cert", "ssl_verify_identity", "ssl_check_hostname")
_TRUTH = dict.fromkeys(("true", "1", "yes", "on"), True) | dict.fromkeys(
    ("false", "0", "no", "off"), False
)


def split(url: sa.URL) -> tuple[sa.URL, dict[str, Any]]:
    """The URL without its TLS options, and the arguments of `connect` that stand for them.

    Raises ValueError if an option is wrong, or names a file that cannot be used.
    """
    spelled = {name: name.lower().replace("-", "_") for name in url.query}
    spelled |= {name: "ssl_mode" for name in spelled if spelled[name] == "sslmode"}
    ours = [name for name in spelled if spelled[name] in ("ssl_mode", *_FILES, *_SWITCHES)]
    options = {spelled[name]: url.normalized_query[name][-1] for name in ours}
    mode, rest = _mode(options), url.difference_update_query(ours)
    if mode == "PREFERRED":
        return rest, {}
    return rest, {"ssl_disabled": True} if mode == "DISABLED" else {"ssl": _context(mode, options)}


def _mode(options: Mapping[str, str]) -> str:
    """The mode that is named or implied. A request for a check is never overruled by another."""
    said = {name: _truth(name, options[name]) for name in _SWITCHES if name in options}
    identity = said.get("ssl_verify_identity", said.get("ssl_check_hostname"))
    has_authority = "ssl_ca" in options or "ssl_capath" in options
    demands = {
        "REQUIRED": said.get("ssl") or any(name in options for name in _FILES),
        "VERIFY_CA": said.get("ssl_verify_cert", has_authority),
        "VERIFY_IDENTITY": identity,
    }
    least = max((mode for mode in demands if demands[mode]), key=MODES.index, default=None)
    named = options.get("ssl_mode", "").upper().replace("-", "_")
    if said.get("ssl_disabled") or said.get("ssl") is False:
        if least in ("VERIFY_CA", "VERIFY_IDENTITY") or named not in ("", "DISABLED"):
            raise ValueError("TLS is turned off, and yet asked for")
        return "DISABLED"
    if named and named not in MODES:
        raise ValueError(f"ssl-mode must be one of {', '.join(MODES)}")
    if not named and least == "VERIFY_CA" and has_authority and identity is None:
        return "VERIFY_IDENTITY"
    return max(named or "PREFERRED", least or "DISABLED", key=MODES.index)


def _truth(name: str, value: str) -> bool:
    if value.lower() not in _TRUTH:
        raise ValueError(f"{name} must be true or false")
    return _TRUTH[value.lower()]


def _context(mode: str, options: Mapping[str, str]) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = mode == "VERIFY_IDENTITY"
    try:
        if mode == "REQUIRED":
            context.verify_mode = ssl.CERT_NONE
        elif "ssl_ca" in options or "ssl_capath" in options:
            context.load_verify_locations(options.get("ssl_ca"), options.get("ssl_capath"))
        else:
            context.load_default_certs()
        if "ssl_cert" in options:
            password = options.get("ssl_key_password", "")
            context.load_cert_chain(options["ssl_cert"], options.get("ssl_key"), password)
        if "ssl_cipher" in options:
            context.set_ciphers(options["ssl_cipher"])
    except OSError as error:
        given = ", ".join(name for name in _FILES if name in options)
        raise ValueError(f"what {given} names cannot be used: {error}") from None
    return context
