"""A federation that is provisioned, moved and started as its kits say, over real TLS."""

import json
import os
import re
import shlex
import shutil
import signal
import ssl
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
import trustme
from cryptography import x509

from fedmst import Client, FedmstError, Mst, RefusedError, ShortestPath, SiteError
from fedmst.cli import main
from fedmst.processes import Service
from tests import oracles
from tests.federations import edges_of, write_csv
from tests.services.proxy import unused_port
from tests.services.rig import command, eventually, random_sites

NINE = {
    f"{name}{seed}": [edge._replace(site=f"{name}{seed}") for edge in own]
    for seed in range(3)
    for name, own in random_sites(seed, 30, 45).items()
}
*EIGHT, NINTH = NINE


class Party:
    """A kit that has been moved to a folder of its own, and runs by the command in its README."""

    def __init__(self, kit, home, stack):
        self.folder = Path(shutil.move(kit, home / f"moved {kit.name}"))
        self.log, self._stack = home / f"{kit.name}.log", stack
        line = re.search(r"```sh\n(.*)\n", (self.folder / "README.md").read_text())[1]
        self.command = [sys.executable, "-m", *shlex.split(line)]
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith("FEDMST_")}
        self.variables["no_proxy"] = "localhost"

    def start(self):
        log = self._stack.enter_context(self.log.open("w"))
        self.process = subprocess.Popen(
            self.command, cwd=self.folder, env=self.variables, stderr=log
        )
        self._stack.callback(self.process.wait)
        self._stack.callback(self.process.kill)
        return self

    def logged(self, text, times=1):
        return eventually(lambda: self.log.read_text().count(text) >= times)

    def reload(self, outcome="settings reloaded"):
        before = self.log.read_text().count(outcome)
        self.process.send_signal(signal.SIGHUP)
        self.logged(outcome, before + 1)

    def edit(self, old, new):
        (config,) = self.folder.glob("*.toml")
        assert old in config.read_text()
        config.write_text(config.read_text().replace(old, new, 1))


class Federation:
    def __init__(self, home, stack):
        self.home, self.kits, self.stack = home, home / "kits", stack
        with unused_port() as holder:
            self.url = f"https://localhost:{holder.getsockname()[1]}"
        self.provision(
            "--coordinator", self.url, *map(self.site, EIGHT), "--client=ann", "--client=bob"
        )
        self.hub = Party(self.kits / "coordinator", home, stack).start()
        self.sites = {
            name: Party(self.kits / "sites" / name, home, stack).start() for name in EIGHT
        }
        self.clients = {n: Party(self.kits / "clients" / n, home, stack) for n in ("ann", "bob")}
        for site in self.sites.values():
            site.logged("dialled in")

    def site(self, name):
        return f"--site={name}={write_csv(self.home / f'{name}.csv', NINE[name])}"

    def provision(self, *flags):
        assert main(["provision", str(self.kits), *flags]) == 0

    def client(self, name):
        return self.stack.enter_context(
            Client.from_config(self.clients[name].folder / "client.toml")
        )

    def http(self, token):
        trusting = ssl.create_default_context(cafile=self.hub.folder / "ca.pem")
        headers = {"authorization": f"Bearer {token}"} if token else {}
        client = httpx.Client(base_url=self.url, verify=trusting, headers=headers, trust_env=False)
        return self.stack.enter_context(client)

    def token(self, party):
        return (party.folder / "token").read_text().strip()


@pytest.fixture(scope="module")
def federation(tmp_path_factory):
    """The tests of this module take it through its life, in their order."""
    with ExitStack() as stack:
        yield Federation(tmp_path_factory.mktemp("kits"), stack)


def test_eight_kits_give_the_right_tree_and_each_has_only_its_own_secrets(federation, capsys):
    ann = federation.clients["ann"]
    done = subprocess.run(
        [*ann.command, "--json"], cwd=ann.folder, env=ann.variables, capture_output=True
    )
    run = json.loads(done.stdout)
    edges = sorted(tuple(edge.values())[:4] for edge in run["result"]["edges"])
    assert edges == oracles.the_forest({name: NINE[name] for name in EIGHT})
    config = federation.sites[EIGHT[0]].folder / "site.toml"
    _, audit = command(capsys, "site", "audit", "--config", config)
    assert (run["client"], audit["runs"][0]["client"]) == ("ann", "ann")

    parties = [federation.hub, *federation.sites.values(), *federation.clients.values()]
    signer = (federation.kits / "authority/ca-key.pem").read_text().splitlines()[1]
    for party in parties:
        text = "".join(file.read_text() for file in party.folder.iterdir() if file.is_file())
        assert [other for other in parties if federation.token(other) in text] == [party]
        assert signer not in text and not (party.folder / "token").stat().st_mode & 0o77


def test_a_client_sees_only_its_own_runs_also_in_the_console(federation):
    ann, bob = federation.client("ann"), federation.client("bob")
    run = ann.solve(Mst(algorithm="sealed"))
    assert run.id in [own.id for own in ann.runs().runs] and bob.runs().total == 0
    for action in bob.get, bob.cancel, bob.report:
        with pytest.raises(FedmstError, match="there is no run"):
            action(run.id)
    with pytest.raises(RefusedError, match="no administrator"):
        bob.prune(0)
    assert federation.http(federation.token(federation.hub)).get(f"/v1/runs/{run.id}").is_success
    browser = federation.http(None)
    browser.post("/login", data={"token": federation.token(federation.clients["bob"])})
    assert run.id not in browser.get("/runs").raise_for_status().text
    assert (
        browser.get(f"/runs/{run.id}").status_code
        == browser.get(f"/?again={run.id}").status_code
        == 404
    )


def test_a_client_can_be_limited_and_no_site_is_left_out_unasked(federation):
    some = EIGHT[:2]
    federation.hub.edit("[clients.bob]\n", f'[clients.bob]\nproblems = ["mst"]\nsites = {some}\n')
    federation.hub.reload()
    bob = federation.client("bob")
    run = bob.solve(Mst(sites=some))
    assert (run.sites, edges_of(run)) == (
        sorted(some),
        oracles.the_forest({n: NINE[n] for n in some}),
    )
    assert f"Only these sites were asked: {', '.join(sorted(some))}" in bob.report(run.id, "md")
    for question in Mst(), Mst(sites=EIGHT[1:3]), ShortestPath(source="a", target="b", sites=some):
        with pytest.raises(RefusedError, match="client bob may ask"):
            bob.solve(question)


def test_a_site_takes_up_a_new_policy_and_keeps_the_old_one_if_the_file_is_bad(federation):
    ann, site = federation.client("ann"), federation.sites[EIGHT[0]]
    site.edit("allow_collect = true", "allow_collect = false")
    site.reload()
    site.edit("allow_collect = false", "allow_collect = perhaps")
    site.reload("the old ones stay")
    with pytest.raises(RefusedError, match="allow_collect"):
        ann.solve()
    site.edit(
        "allow_collect = perhaps", 'allow_collect = true\nsealing_key = "sixteen-letters-long"'
    )
    site.reload()
    with pytest.raises(SiteError, match=f"site {EIGHT[0]}: .*sealing_key"):
        ann.solve(Mst(algorithm="sealed"))


def test_a_site_joins_a_client_leaves_and_the_certificate_is_renewed_with_no_restart(federation):
    before, token = federation.hub.process.pid, federation.token(federation.hub)
    federation.provision(federation.site(NINTH), "--remove-client=bob", "--renew", "--days=20")
    ninth = Party(federation.kits / "sites" / NINTH, federation.home, federation.stack).start()
    ninth.logged(f"lists no site '{NINTH}'")
    for file in "coordinator.toml", "cert.pem":
        shutil.copy(federation.kits / "coordinator" / file, federation.hub.folder)
    federation.hub.reload()
    ninth.logged("dialled in")
    assert edges_of(federation.client("ann").solve()) == oracles.the_forest(NINE)
    with pytest.raises(FedmstError, match="token is wrong"):
        federation.client("bob").solve()
    assert (federation.kits / "coordinator/token").read_text().strip() == token
    served = ssl.get_server_certificate(("localhost", httpx.URL(federation.url).port))
    end = x509.load_pem_x509_certificate(served.encode()).not_valid_after_utc
    assert end < datetime.now(UTC) + timedelta(days=21)
    assert federation.hub.logged("expires in 19 days") and federation.hub.process.pid == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--site=../up"], "cannot be the name"),
        (["--site=a", "--site=A"], "two sites"),
        (["--site=a", "--client=b c"], "cannot be the name"),
        (["--client=b"], "at least one --site"),
        (["--site=a", "--remove-client=b"], "no client b"),
        (["--site=a", "--coordinator=http://hub:1"], "https://HOST:PORT"),
        (["--site=a", "--coordinator=https://h_b:1"], "no host name"),
        (["--site=a", "--coordinator=https://0.0.0.0:1"], "no host name"),
        (["--site=a", "--coordinator=https://hub:70000"], "not valid"),
    ],
)
def test_bad_input_is_named_and_leaves_no_kit(tmp_path, capsys, flags, cause):
    assert main(["provision", str(tmp_path / "kits"), "--coordinator=https://hub:1", *flags]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_running_it_again_changes_no_secret_and_keeps_the_operator_s_edits(tmp_path, capsys):
    def files():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    assert (
        main(["provision", str(tmp_path), "--coordinator=https://hub:1", "--site=a", "--client=b"])
        == 0
    )
    config = tmp_path / "coordinator/coordinator.toml"
    config.write_text(f"site_retries = 9\n{config.read_text()}")
    before = files()
    assert main(["provision", str(tmp_path), "--site=a", "--site=c.d", "--remove-client=b"]) == 0
    changed = {file.name for file, content in before.items() if files().get(file) != content}
    assert changed == {
        "coordinator.toml",
        "federation.json",
        "token",
    }  # The client's token has gone.
    assert (
        "site_retries" in config.read_text()
        and "clients" not in config.read_text().split("[", 1)[1]
    )
    assert (
        main(["provision", str(tmp_path / "sites"), "--coordinator=https://hub:1", "--site=a"]) == 2
    )
    assert "not an empty folder" in capsys.readouterr().err
    assert [main(["site", "key", str(tmp_path / "key")]) for _ in range(2)] == [0, 2]


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A site that speaks HTTPS and demands a client certificate, and some certificates."""
    folder, authority, stranger = tmp_path_factory.mktemp("tls"), trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    stranger.cert_pem.write_to_path(folder / "other-ca")
    past = {"not_before": datetime(2020, 1, 1), "not_after": datetime(2020, 2, 1)}
    for name, issued in {
        "good": authority.issue_cert("localhost"),
        "old": authority.issue_cert("localhost", **past),
        "foreign": stranger.issue_cert("localhost"),
    }.items():
        issued.private_key_and_cert_chain_pem.write_to_path(folder / name)
    source = "--source", write_csv(folder / "s.csv", NINE[NINTH])
    mutual = "--tls-cert", folder / "good", "--tls-client-ca", folder / "ca"
    with (
        Service(
            "site", folder / "a", *source, *mutual, variables={"FEDMST_TOKEN": "right"}
        ) as good,
        Service("site", folder / "b", *source, "--tls-cert", folder / "old") as old,
        Service("site", folder / "c", *source) as plain,
    ):
        ports = {
            name: httpx.URL(own.url).port
            for name, own in {"good": good, "old": old, "plain": plain}.items()
        }
        yield folder, ports


@pytest.mark.parametrize(
    ("url", "changes", "cause"),
    [
        ("https://localhost:{good}", {}, None),
        ("https://localhost:{good}", {"CA": "other-ca"}, "unknown certificate authority"),
        ("https://127.0.0.1:{good}", {}, "for another host name"),
        ("https://localhost:{old}", {}, "has expired"),
        ("https://localhost:{good}", {"CERT": None}, "demands a client certificate"),
        ("https://localhost:{good}", {"CERT": "old"}, "client certificate has expired"),
        ("https://localhost:{good}", {"CERT": "foreign"}, "unknown to it"),
        ("http://localhost:{good}", {}, "write https://"),
        ("https://localhost:{plain}", {}, "write http://"),
        ("https://localhost:{good}", {"TOKEN": "ca"}, "token is wrong"),
    ],
)
def test_a_failed_handshake_names_its_cause_with_no_retry(
    secured, monkeypatch, capsys, url, changes, cause
):
    folder, ports = secured
    monkeypatch.setenv("FEDMST_SITE_TOKEN", "right")
    for name, file in ({"CA": "ca", "CERT": "good"} | changes).items():
        monkeypatch.setenv(f"FEDMST_SITE_{name}", str(folder / file) if file else "")
    status, run = command(capsys, "mst", url.format(**ports))
    assert (status, run["cost"]["retries"]) == (3 if cause else 0, 0)
    assert cause is None or cause in run["error"]["message"]
