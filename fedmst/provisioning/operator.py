"""How the operator reaches a coordinator, worked out from the coordinator's own configuration."""

from pathlib import Path
from typing import Any

from cryptography import x509

from coordinator.settings import CoordinatorSettings
from site_protocol.errors import BadInputError

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def as_client_settings(written: dict[str, Any], config: Path) -> dict[str, Any]:
    """What a client's TOML file would say, given what a coordinator's says.

    With TLS, the host is the one in the certificate, and a `ca.pem` beside that is trusted.
    """
    if written.get("relative_to_config"):
        written = CoordinatorSettings.anchor(written, config.resolve().parent)
    defaults = {name: CoordinatorSettings.model_fields[name].default for name in ("host", "port")}
    host, port = (str(written.get(name, default)) for name, default in defaults.items())
    scheme, host = "http", _LOOPBACK.get(host, host)
    settings = {name: value for name, value in written.items() if name in ("token", "token_file")}
    if certificate := written.get("tls_cert"):
        scheme, host = "https", _host_in(Path(str(certificate)), host)
        if (authority := Path(str(certificate)).with_name("ca.pem")).is_file():
            settings["ca"] = authority
    return settings | {"coordinator": f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"}


def _host_in(certificate: Path, bound: str) -> str:
    """A host for which a certificate is valid: if possible, the one that is bound."""
    try:
        extensions = x509.load_pem_x509_certificate(certificate.read_bytes()).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (OSError, ValueError, x509.ExtensionNotFound) as error:
        raise BadInputError(
            f"cannot find the coordinator's host in {certificate}: {error}"
        ) from None
    hosts = [*names.get_values_for_type(x509.DNSName), *names.get_values_for_type(x509.IPAddress)]
    usable = [str(host) for host in hosts if "*" not in str(host)]
    return bound if bound in usable or not usable else usable[0]
