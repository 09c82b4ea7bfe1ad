"""Database URLs without their passwords. This module imports nothing heavy."""

import re

_SECRET = r"[\w.-]*(?:pass|pwd|secret|token|odbc_connect)\w*"
_SECRET_OPTION = re.compile(rf"(?i)([?&;]{_SECRET}=)[^&]*")
# Up to the last @, because people forget to escape the one in their password.
_PASSWORD = re.compile(r"(?s)(:/+[^:/]*:).*@")


def redact(url: str) -> str:
    """The URL with *** for each password in it. A path or a plain URL stays as it is."""
    if ":/" not in url:
        return url
    hidden = _SECRET_OPTION.sub(r"\1***", url)
    if not re.search(r"sqlite[\w+]*:///", url):
        # A password may itself look like an option, which then swallows the @.
        hidden = _PASSWORD.sub(r"\1***@", hidden if "@" in hidden or _has_host(url) else url)
    return hidden


def is_secret(option: str) -> bool:
    """Whether an option of this name holds a password."""
    return bool(re.fullmatch(_SECRET, option, re.IGNORECASE))


def has_secret(text: str) -> bool:
    """Whether the text sets such an option anywhere."""
    return any(map(is_secret, re.findall(r"([\w.-]+)\s*=", text)))


def _has_host(url: str) -> bool:
    return bool(re.search(r"://[^:/@?]*(:\d+)?[/?]", url))
