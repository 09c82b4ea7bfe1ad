"""Warnings about certificates that have expired or soon will."""

import logging
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

NOTICE = timedelta(days=30)
"""How long before a certificate expires the warnings begin."""

log = logging.getLogger("fedmst")


def warn_of_expiry(files: Iterable[Path | None]) -> None:
    """Log a warning for each PEM file that holds a certificate near or past its last day."""
    for file in dict.fromkeys(filter(None, files)):
        if (end := _end_of(file)) and (notice := expiry_notice(end)):
            log.warning(
                f"the certificate {file} {notice}; replace it with a renewed one "
                "(in a kit, one from `fedmst provision --renew`)"
            )


def expiry_notice(end: datetime) -> str | None:
    """Words such as "expires in 12 days, on 2030-01-31", or None if that is still far off."""
    left = end - datetime.now(UTC)
    if left > NOTICE:
        return None
    if left < timedelta(0):
        return f"expired on {end:%Y-%m-%d}"
    when = f"in {left.days} days" if left.days > 1 else "within two days"
    return f"expires {when}, on {end:%Y-%m-%d}"


def _end_of(file: Path) -> datetime | None:
    """When the first certificate of a chain expires, or the last of a bundle of authorities."""
    from cryptography import x509  # slow to import, and a service without TLS needs none

    try:
        certificates = x509.load_pem_x509_certificates(file.read_bytes())
        is_chain = certificates[0].subject != certificates[0].issuer
        return (min if is_chain else max)(each.not_valid_after_utc for each in certificates)
    except (OSError, ValueError):
        return None  # whoever loads the file for TLS says what is wrong with it
