"""A federation's own certificate authority, and the coordinator's certificate. All are PEM."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_network

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from fedmst.provisioning.parties import CoordinatorAddress

AUTHORITY_DAYS = 3650
APPLE_DAYS = 825
"""The most days that a server's certificate may last for Apple's systems to accept it."""

_USES = (
    "digital_signature",
    "content_commitment",
    "key_encipherment",
    "data_encipherment",
    "key_agreement",
    "key_cert_sign",
    "crl_sign",
    "encipher_only",
    "decipher_only",
)


def new_key() -> str:
    """A private key on the curve P-256, which every TLS client knows."""
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    key = ec.generate_private_key(ec.SECP256R1())
    return key.private_bytes(*form, serialization.NoEncryption()).decode()


def authority_certificate(authority_key: str, only_for: CoordinatorAddress | None) -> str:
    """The certificate that all parties trust. One made again with the same key serves as well.

    People add it to their browsers, so it vouches for a TLS server at one host and for no other.
    Without `only_for` it has no such limit, like the authorities that release 0.2.0 made.
    """
    key = _load(authority_key)
    draft = _draft(_authority_name(key), key, key, AUTHORITY_DAYS, "key_cert_sign", "crl_sign")
    draft = draft.add_extension(x509.BasicConstraints(True, 0), True)
    if only_for:
        draft = draft.add_extension(_name_constraints(only_for), True)
        draft = draft.add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
    return _signed(draft, key)


def has_name_constraints(certificate: str) -> bool:
    """Whether an authority is limited in the hosts that it can sign for."""
    extensions = x509.load_pem_x509_certificate(certificate.encode()).extensions
    return any(isinstance(extension.value, x509.NameConstraints) for extension in extensions)


def subject(certificate: str) -> str:
    """The name of a certificate's holder."""
    return x509.load_pem_x509_certificate(certificate.encode()).subject.rfc4514_string()


def server_certificate(
    coordinator: CoordinatorAddress, server_key: str, authority_key: str, days: int
) -> str:
    """A certificate for the coordinator's host that lasts so many days."""
    signer = _load(authority_key)
    host = (
        x509.IPAddress(coordinator.address)
        if coordinator.address
        else x509.DNSName(coordinator.host)
    )
    # It has no common name, which GnuTLS would take for a host that the authority may not name.
    holder = x509.Name([x509.NameAttribute(NameOID.ORGANIZATION_NAME, "fedmst coordinator")])
    draft = (
        _draft(holder, _load(server_key), signer, days, "digital_signature")
        .add_extension(x509.BasicConstraints(False, None), True)
        .add_extension(x509.SubjectAlternativeName([host]), False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
    )
    return _signed(draft, signer)


def _name_constraints(coordinator: CoordinatorAddress) -> x509.NameConstraints:
    """Limit an authority to one host.

    A constraint on host names leaves IP addresses free, and the reverse, so both are needed.
    """
    if coordinator.address:
        every_name = x509.DNSName("")
        return x509.NameConstraints([x509.IPAddress(ip_network(coordinator.address))], [every_name])
    every_address = [x509.IPAddress(ip_network(everything)) for everything in ("0.0.0.0/0", "::/0")]
    subdomains = x509.DNSName(
        f".{coordinator.host}"
    )  # Permitting a name permits those below it too.
    return x509.NameConstraints([x509.DNSName(coordinator.host)], [subdomains, *every_address])


def _draft(
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    signer: ec.EllipticCurvePrivateKey,
    days: int,
    *uses: str,
) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    start = now - timedelta(days=1)  # for a party whose clock is behind
    end = now + timedelta(days=days)
    if days <= APPLE_DAYS:  # Apple counts from the start, and includes the last second.
        end = min(end, start + timedelta(days=APPLE_DAYS, seconds=-1))
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(_authority_name(signer))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(end)
        .add_extension(x509.KeyUsage(**{use: use in uses for use in _USES}), True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False
        )
    )


def _authority_name(key: ec.EllipticCurvePrivateKey) -> x509.Name:
    """A name for a federation's authority. Each has its own, so that no two are confused."""
    identifier = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest
    text = f"fedmst authority {identifier[:6].hex()}"
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _signed(draft: x509.CertificateBuilder, key: ec.EllipticCurvePrivateKey) -> str:
    return draft.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM).decode()


def _load(pem: str) -> ec.EllipticCurvePrivateKey:
    key = serialization.load_pem_private_key(pem.encode(), None)
    assert isinstance(key, ec.EllipticCurvePrivateKey)
    return key
