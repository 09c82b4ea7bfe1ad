"""The Compose files on a real Docker engine, driven as an operator would."""

import json
import os
import secrets
import shlex
import socket
import subprocess
import time
from pathlib import Path

import httpx

from tests.deployment.example import ROOT

IMAGE = f"fedmst-test-{secrets.token_hex(4)}"
"""The first project that starts builds it, and all use it."""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, **options)
    assert not done.returncode, f"{shlex.join(command)}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def find_compose():
    """The command that COMPOSE names, or else the first that is installed and has an engine."""
    named = os.environ.get("COMPOSE")
    for command in [named] if named else ["docker compose", "docker-compose"]:
        probe = f"docker info && {command} version"
        if not subprocess.run(probe, shell=True, capture_output=True).returncode:
            return shlex.split(command)
    return None


def until(condition, seconds=180):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)
    return value


class Stack:
    """A project with a name and a port of its own, so that it disturbs no other."""

    def __init__(self, command, *files):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.variables = {"FEDMST_IMAGE": IMAGE}
        self.project = f"fedmst-test-{secrets.token_hex(4)}"
        naming = ["-p", self.project]
        if Path(files[0]).is_absolute():  # A kit names its own project.
            kit_s_name = Path(files[0]).with_name(".env").read_text().rpartition("=")[2]
            self.project, naming = kit_s_name.strip(), []
        self._command = [*command, *naming, *(f"--file={file}" for file in files)]
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{self.port}", timeout=150, trust_env=False
        )

    def compose(self, *arguments):
        variables = os.environ | {"FEDMST_PUBLISH": f"127.0.0.1:{self.port}"} | self.variables
        return run(*self._command, *arguments, env=variables, stdin=subprocess.DEVNULL)

    def up(self):
        self.compose("up", "--detach")
        until(lambda: self.inspect("coordinator")["State"]["Health"]["Status"] == "healthy")
        self.http.headers["authorization"] = f"Bearer {self.token('coordinator')}"

    def container(self, service):
        labels = (f"project={self.project}", f"service={service}")
        filters = (f"--filter=label=com.docker.compose.{label}" for label in labels)
        return run("docker", "ps", "--all", "--quiet", *filters).strip()

    def inspect(self, service):
        return json.loads(run("docker", "inspect", self.container(service)))[0]

    def shell(self, service, script, input=""):
        return run("docker", "exec", "-i", self.container(service), "sh", "-c", script, input=input)

    def token(self, service):
        return self.shell(service, "cat /token/token").strip()

    def load(self, site, csv):
        """Replace a site's table."""
        script = "cat >/tmp/new.csv && fedmst import --replace /tmp/new.csv /data/edges.db"
        self.shell(site, script, csv)

    def compiled_since_build(self, service):
        changes = run("docker", "diff", self.container(service)).split()
        return [path for path in changes if path.endswith(".kernel")]

    def ask(self, wait=120, **question):
        body = {"problem": "mst", "collect": True, **question}
        return self.http.post(f"/v1/runs?wait={wait}", json=body).raise_for_status().json()

    def read(self, run, wait=0):
        return self.http.get(f"/v1/runs/{run['id']}?wait={wait}").raise_for_status().json()

    def reachable(self):
        sites = self.http.get("/v1/sites").raise_for_status().json()
        return {site["name"] for site in sites if site["reachable"]}
