"""Tokens, the refusal to bind without one, and TLS with real handshakes."""

from contextlib import ExitStack

import httpx
import pytest
import trustme

from fedmst import Client, FedmstError
from fedmst.cli import main
from fedmst.processes import Service
from site_protocol.service.server import listen
from site_protocol.service.settings import ServerSettings
from tests.federations import PAPER, SITES, parse, write_csv
from tests.services.rig import TOKEN, command, random_sites, token_of

ROUTES = {
    "coordinator": ["GET /v1/runs", "POST /v1/runs", "GET /v1/sites", "GET /metrics", "GET /v1/x"],
    "site": ["GET /v1/site", "POST /v1/runs/r/open", "GET /metrics"],
}


@pytest.mark.parametrize("role", ROUTES)
@pytest.mark.parametrize(
    "given", [None, "Bearer ", "Bearer wrong", "Bearer é", "Basic abc", "other"]
)
def test_only_health_answers_without_the_right_token(rig, role, given):
    url = (rig.coordinator if role == "coordinator" else rig.sites["s0"]).url
    given = f"Bearer {token_of('s1')}" if given == "other" else given
    headers = {"authorization": given.strip().encode()} if given else {}
    with httpx.Client(base_url=url, headers=headers, trust_env=False, verify=False) as stranger:
        assert stranger.get("/health").status_code == 200
        for route in ROUTES[role]:
            response = stranger.request(*route.split())
            assert (response.status_code, response.json()["code"]) == (401, "unauthorized")
            assert response.headers["content-type"] == "application/problem+json"


def test_each_site_is_sent_its_own_token_and_no_token_is_logged_or_stored(rig):
    rig.load(random_sites(1))
    rig.client.solve()
    for name, proxy in rig.proxies.items():
        assert {e.headers["authorization"] for e in proxy.seen} == {f"Bearer {token_of(name)}"}
    kept = [file for name in (*SITES, "hub") for file in (rig.folder / name).iterdir()]
    secrets = [token.encode() for token in (TOKEN, *map(token_of, SITES))]
    assert not [file for file in kept if any(secret in file.read_bytes() for secret in secrets)]


def test_the_command_line_presents_the_token_of_the_environment(rig, capsys, monkeypatch):
    rig.load(parse(PAPER))
    status, run = command(capsys, "mst", "--coordinator", rig.coordinator.url)
    assert (status, run["error"]["code"]) == (3, "unauthorized")
    monkeypatch.setenv("FEDMST_TOKEN", TOKEN)
    status, run = command(capsys, "mst", "--coordinator", rig.coordinator.url)
    assert (status, run["result"]["total_weight"]) == (0, 45)
    status, run = command(capsys, "mst", f"one={rig.sites['s0'].url}")
    assert (status, run["error"]["site"]) == (3, "one")
    monkeypatch.setenv("FEDMST_SITE_TOKEN", token_of("s0"))
    assert command(capsys, "mst", rig.sites["s0"].url)[1]["disclosure"]["rows"] == 10


@pytest.mark.parametrize(
    "role", [["site", "serve", "--source=x.csv"], ["coordinator", "serve", "--site=a=dial"]]
)
def test_a_server_does_not_bind_beyond_loopback_without_a_token(role, capsys):
    assert main([*role, "--host", "0.0.0.0", "--port", "0"]) == 2
    assert "FEDMST_TOKEN" in (message := capsys.readouterr().err) and "--insecure" in message


@pytest.mark.parametrize("allowed", [{"token": "secret"}, {"insecure": True}])
def test_it_does_with_a_token_or_when_told_to(allowed):
    with listen(ServerSettings(host="0.0.0.0", port=0, **allowed)) as bound:  # but never listens
        assert bound.getsockname()[0] == "0.0.0.0"


class Authority:
    """A private CA, with one certificate for a server and one for a client."""

    def __init__(self, folder, name):
        authority = trustme.CA()
        self.ca, self.server, self.client = (folder / f"{name}-{n}.pem" for n in range(3))
        authority.cert_pem.write_to_path(self.ca)
        for path, subject in (self.server, "127.0.0.1"), (self.client, "client.example"):
            authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(path)
        self.flags = "--tls-cert", self.server, "--tls-client-ca", self.ca
        self.toml = f'ca = "{self.ca}"\ncert = "{self.client}"\n'


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """One site listens and one dials, and every connection is mutual TLS."""
    folder = tmp_path_factory.mktemp("tls")
    owner, hub = Authority(folder, "owner"), Authority(folder, "hub")
    files = [write_csv(folder / f"{name}.csv", own) for name, own in parse(PAPER).items()]
    with ExitStack() as stack:
        site = stack.enter_context(
            Service("site", folder / "s0", "--source", files[0], *owner.flags)
        )
        config = folder / "hub.toml"
        config.write_text(f'sites.s1 = "dial"\n[sites.s0]\nurl = "{site.url}"\n{owner.toml}')
        flags = "--config", config, *hub.flags
        coordinator = stack.enter_context(Service("coordinator", folder / "hub", *flags))
        trust = {"FEDMST_DIAL_CA": str(hub.ca), "FEDMST_DIAL_CERT": str(hub.client)}
        flags = "--source", files[1], "--dial", coordinator.url
        stack.enter_context(Service("site", folder / "s1", *flags, variables=trust)).wait_for(
            "dialled in"
        )
        yield site.url, coordinator.url, owner, hub


def test_a_run_over_mutual_tls_with_a_private_authority_for_each_service(tls):
    site, coordinator, _, hub = tls
    assert site.startswith("https://") and coordinator.startswith("https://")
    with Client(coordinator, ca=hub.ca, cert=hub.client) as client:
        assert client.solve().result.total_weight == 45


def test_a_client_without_the_right_certificate_or_trust_gets_nothing(tls):
    _, coordinator, owner, hub = tls
    for wrong in {"ca": hub.ca}, {"ca": hub.ca, "cert": owner.client}, {"cert": hub.client}:
        with (
            Client(coordinator, **wrong) as client,
            pytest.raises(FedmstError, match="cannot reach"),
        ):
            client.sites()


def test_a_site_under_another_authority_is_named_at_once(tls, capsys, monkeypatch):
    site, _, owner, hub = tls
    monkeypatch.setenv("FEDMST_SITE_CA", str(hub.ca))
    monkeypatch.setenv("FEDMST_SITE_CERT", str(owner.client))
    status, run = command(capsys, "mst", f"owner={site}")
    assert (status, run["error"]["site"], run["cost"]["retries"]) == (3, "owner", 0)
    assert "certificate verify failed" in run["error"]["message"]
