"""A deployed federation: processes, SQLite tables, tokens, and a proxy before each site."""

import json
import random
import sqlite3
import time
from contextlib import ExitStack, closing

import httpx

from fedmst import Client
from fedmst.cli import main
from fedmst.processes import Service
from tests.federations import SITES, Edge
from tests.services.proxy import Proxy, relay

TOKEN = "the-coordinators-own-token"


def token_of(site):
    return f"a-token-for-{site}-alone"


def random_sites(seed, vertex_count=12, edge_count=40):
    rng = random.Random(seed)
    name = lambda: f"v{rng.randrange(vertex_count)}"  # noqa: E731
    return {
        site: [Edge(site, name(), name(), rng.randrange(100)) for _ in range(edge_count // 3)]
        for site in SITES
    }


def write_table(path, edges):
    with closing(sqlite3.connect(path, timeout=30)) as db, db:
        db.execute("CREATE TABLE IF NOT EXISTS edges (source TEXT, target TEXT, weight)")
        db.execute("DELETE FROM edges")
        db.executemany("INSERT INTO edges VALUES (?, ?, ?)", [edge[1:] for edge in edges])
    return f"sqlite:///{path}"


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def command(capsys, *arguments):
    """The exit status of a command run with --json, and what it printed."""
    capsys.readouterr()
    status = main([*map(str, arguments), "--json"])
    return status, json.loads(capsys.readouterr().out)


def log_of(service):
    return [json.loads(line) for line in service.log.read_text().splitlines()]


class Rig(ExitStack):
    """Settings are given as TOML: `site` for all sites, or by a site's name for one."""

    def __init__(self, folder, coordinator="", site="", **own):
        super().__init__()
        self.folder, self.sites = folder, {}
        self.proxies = {name: self.enter_context(Proxy()) for name in SITES}
        for name in SITES:
            source = write_table(folder / f"{name}.db", [])
            settings = f'name = "{name}"\nsource = "{source}"\ntoken = "{token_of(name)}"'
            (folder / f"{name}.toml").write_text(f"{settings}\n{site}\n{own.get(name, '')}")
        reach = "".join(
            f'[sites.{name}]\nurl = "{proxy.url}"\ntoken = "{token_of(name)}"\n'
            for name, proxy in self.proxies.items()
        )
        (folder / "hub.toml").write_text(f'name = "hub"\ntoken = "{TOKEN}"\n{coordinator}\n{reach}')

    def __enter__(self):
        try:
            self.sites = {name: self._start("site", name) for name in SITES}
            self.start_coordinator()
            for name, site in self.sites.items():
                self.proxies[name].target = site.url
        except BaseException:
            self.close()
            raise
        return self

    def start_site(self, name):
        self.sites[name] = self._start("site", name)
        self.proxies[name].target = self.sites[name].url

    def start_coordinator(self):
        self.coordinator = self._start("coordinator", "hub")
        self.client = self.enter_context(Client(self.coordinator.url, TOKEN))
        self.http = self._http(self.coordinator.url, TOKEN)

    def site_http(self, name):
        return self._http(self.sites[name].url, token_of(name))

    def load(self, sites):
        for name in SITES:
            write_table(self.folder / f"{name}.db", sites.get(name, []))
        return sites

    def reset(self):
        for proxy in self.proxies.values():
            proxy.fault, proxy.seen = relay, []

    def seen(self):
        return [exchange for proxy in self.proxies.values() for exchange in proxy.seen]

    def open_runs(self):
        return sum(self.site_http(name).get("/v1/site").json()["open_runs"] for name in SITES)

    def _start(self, role, name):
        config = self.folder / f"{name}.toml"
        return self.enter_context(Service(role, self.folder / name, "--config", config))

    def _http(self, url, token):
        headers = {"authorization": f"Bearer {token}"}
        client = httpx.Client(
            base_url=url, headers=headers, timeout=120, trust_env=False, verify=False
        )
        return self.enter_context(client)
