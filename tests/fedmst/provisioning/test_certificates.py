"""What a federation's authority can vouch for, as OpenSSL judges it in a handshake."""

import json
import ssl
from contextlib import suppress
from datetime import timedelta

import pytest
from cryptography import x509

from fedmst.cli import main
from fedmst.provisioning import certificates, provision
from fedmst.provisioning.parties import CoordinatorAddress
from site_protocol.service.tls.failures import explain_to_client

HOSTS = ["hub.example", "10.1.2.3", "fd00::1"]
OTHERS = ["bank.example", "www.hub.example", "myhub.example", "example", "10.1.2.4", "fd00::2"]


def shake_hands(kit, host):
    """A handshake in memory, between the coordinator's certificate and a strict client."""
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(kit / "cert.pem", kit / "key.pem")
    client = ssl.create_default_context(cafile=kit / "ca.pem")
    client.verify_flags |= ssl.VERIFY_X509_STRICT
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    caller = client.wrap_bio(back, there, server_hostname=host)
    for side in caller, server.wrap_bio(there, back, server_side=True):
        with suppress(ssl.SSLWantReadError):
            side.do_handshake()
    caller.do_handshake()


def load(file):
    return x509.load_pem_x509_certificate(file.read_bytes())


@pytest.mark.parametrize("host", HOSTS)
def test_the_authority_signs_for_the_coordinator_s_host_alone_also_once_renewed(tmp_path, host):
    kit = tmp_path / "coordinator"
    for renew in False, True:
        assert (
            provision(tmp_path, CoordinatorAddress(host, 1).url, ["north"], renew=renew).warnings
            == []
        )
        shake_hands(kit, host)
        assert "CN=" not in load(kit / "cert.pem").subject.rfc4514_string()  # for GnuTLS
        assert (
            load(kit / "ca.pem").extensions.get_extension_for_class(x509.NameConstraints).critical
        )
        keys = (kit / "key.pem").read_text(), (tmp_path / "authority/ca-key.pem").read_text()
        for other in {*HOSTS, *OTHERS} - {host}:
            (kit / "cert.pem").write_text(
                certificates.server_certificate(CoordinatorAddress(other, 1), *keys, 9)
            )
            with pytest.raises(ssl.SSLCertVerificationError, match="subtree violation") as refused:
                shake_hands(kit, other)
            assert "may not sign for" in explain_to_client(refused.value, "ca", "cert")


def test_renewing_points_out_an_authority_without_limits_and_its_kits_keep_working(tmp_path):
    provision(tmp_path, "https://hub.example", ["north"])
    older = certificates.authority_certificate(
        (tmp_path / "authority/ca-key.pem").read_text(), None
    )
    record = tmp_path / "authority/federation.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"authority": older}))
    for _ in range(2):
        (warning,) = provision(tmp_path, None, renew=True).warnings
        assert "any website" in warning
    (tmp_path / "coordinator/ca.pem").write_text(older)
    shake_hands(tmp_path / "coordinator", "hub.example")


@pytest.mark.parametrize("days", [824, 825, 826])
def test_a_certificate_that_apple_would_refuse_is_warned_of(tmp_path, capsys, days):
    flags = ["--coordinator=https://hub:1", "--site=north", f"--days={days}"]
    assert main(["provision", str(tmp_path), *flags]) == 0
    issued = load(tmp_path / "coordinator/cert.pem")
    too_long = issued.not_valid_after_utc - issued.not_valid_before_utc >= timedelta(days=825)
    assert too_long == (days > 825) == ("825 days" in capsys.readouterr().err)
    assert main(["provision", str(tmp_path), *flags]) == 0
    assert "without --renew" in capsys.readouterr().err
