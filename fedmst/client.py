"""A client for a running coordinator."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx
import pyarrow as pa
from pydantic import RootModel

from coordinator.problems.base import Question
from coordinator.records import Run, RunPage, SiteStatus, Status
from fedmst.history import History
from fedmst.solver import RunWatcher, Solver
from site_protocol.errors import (
    BadInputError,
    FedmstError,
    TooLargeError,
    UnreachableError,
    failure_in,
)
from site_protocol.service.address import Address, address
from site_protocol.service.client import cause_of, proxy_refusal, transport_to
from site_protocol.service.settings import anchor_paths, read_toml, secret
from site_protocol.service.tls.expiry import warn_of_expiry
from site_protocol.service.tls.failures import explain_to_client
from site_protocol.version import RELEASE
from site_protocol.wire.encoding import (
    ARROW,
    JSON,
    Model,
    decode,
    encode,
    media_type,
    table_from_bytes,
)

POLL_SECONDS = 0.25
INLINE_EDGES = 20_000
"""The number of edges below which they are not worth a request of their own."""
OUTAGE_SECONDS = 10
"""How long a wait for a run goes on while the coordinator cannot be reached."""


class Client(Solver, History):
    """A running coordinator at a URL. Use it in a `with` block.

    The token is by default FEDMST_TOKEN. `ca` is a file with the authority to trust for TLS, and
    `cert` and `key` are a client certificate. `from_config` takes all these from a client's kit.
    """

    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        ca: str | Path | None = None,
        cert: str | Path | None = None,
        key: str | Path | None = None,
        timeout: float = 30,
    ) -> None:
        token = token or os.environ.get("FEDMST_TOKEN") or None
        token_file = os.environ.get("FEDMST_TOKEN_FILE") or None
        at = address(url, token=token, token_file=token_file, ca=ca, cert=cert, key=key)
        self._url, self._timeout = at.url, timeout
        headers = at.headers | {"accept": f"{JSON}, {ARROW}", "user-agent": f"fedmst/{RELEASE}"}
        self._http = httpx.Client(transport=transport_to(at, httpx.HTTPTransport), headers=headers)
        warn_of_expiry([at.ca, at.cert])

    @classmethod
    def from_config(cls, config: str | Path, **given: Any) -> Self:
        """The client that a TOML file describes, such as `client.toml` in a kit.

        A coordinator's own file, such as `coordinator.toml`, gives the operator's client.
        Arguments of `Client` that are given by name, and are not None, outrank the file's.
        """
        written = read_toml(path := Path(config))
        if "sites" in written and "coordinator" not in written:
            from fedmst.provisioning.operator import as_client_settings  # slow to import

            written = as_client_settings(written, path)
        if written.pop("relative_to_config", False):
            written = anchor_paths(written, Address, path.resolve().parent)
        if "coordinator" not in written:
            raise BadInputError(
                f"{config} is not a client's configuration: it names no coordinator"
            )
        access = {key: value for key, value in written.items() if key not in ("coordinator", "url")}
        try:
            at = address(str(written["coordinator"]), **access)
        except BadInputError as error:
            raise BadInputError(f"bad setting in {config}: {error}") from None
        token = secret(at.token, at.token_file)
        from_file: dict[str, Any] = {"url": at.url, "token": token and token.get_secret_value()}
        from_file |= {"ca": at.ca, "cert": at.cert, "key": at.key}
        return cls(
            **from_file | {name: value for name, value in given.items() if value is not None}
        )

    def start(self, question: Question, wait: float = 0) -> Run:
        """Start a run, and wait at most so many seconds for its end."""
        return self._whole_run("POST", "/v1/runs", encode(question), wait)

    def get(self, run: str, wait: float = 0) -> Run:
        """A run as it stands, after waiting at most so many seconds for its end."""
        return self._whole_run("GET", _path(run), None, wait)

    def edges(self, run: str) -> pa.Table:
        """A run's collected edges alone, as `Run.to_arrow` gives them."""
        body = self._call("GET", f"{_path(run)}/edges", format="arrow")
        try:
            (edges := table_from_bytes(body)).validate(full=True)
        except (pa.ArrowException, OSError) as error:
            raise UnreachableError(f"the reply is not a fedmst coordinator's: {error}") from None
        return edges

    def cancel(self, run: str) -> Run:
        """Stop a run, and have its sites forget it."""
        return _read(Run, self._call("POST", f"{_path(run)}/cancel"))

    def runs(
        self,
        offset: int = 0,
        limit: int = 50,
        *,
        status: Status | None = None,
        problem: str | None = None,
        client: str | None = None,
        label: str | None = None,
    ) -> RunPage:
        """The runs, the latest first; with filters, only those that have these values."""
        given = {"status": status, "problem": problem, "client": client, "label": label}
        filters = {name: value for name, value in given.items() if value is not None}
        page = _read(RunPage, self._call("GET", "/v1/runs", offset=offset, limit=limit, **filters))
        if page.filters != filters:
            raise BadInputError("the coordinator cannot filter its runs before release 0.3.0")
        return page

    def report(self, run: str, format: Literal["html", "md", "csv", "json"] = "html") -> str:
        """A run's report, as text in one of four formats."""
        return self._call("GET", f"{_path(run)}/report", format=format).decode()

    def prune(self, older_than_days: float) -> int:
        """Have the coordinator forget its old runs, and count them."""
        body = self._call("DELETE", "/v1/runs", older_than_days=older_than_days)
        return _read(RootModel[dict[str, int]], body).root["pruned"]

    def sites(self) -> list[SiteStatus]:
        return _read(RootModel[list[SiteStatus]], self._call("GET", "/v1/sites")).root

    def close(self) -> None:
        self._http.close()

    def _run(self, question: Question, watch: RunWatcher) -> Run:
        run, last_reply = self.start(question, POLL_SECONDS), time.monotonic()
        try:
            while not run.ended:
                watch(run)
                try:
                    run, last_reply = self.get(run.id, POLL_SECONDS), time.monotonic()
                except UnreachableError:
                    if time.monotonic() > last_reply + OUTAGE_SECONDS:
                        raise
                    time.sleep(POLL_SECONDS)
        except KeyboardInterrupt:
            with suppress(FedmstError):
                self.cancel(run.id)
            raise
        return run

    def _whole_run(self, method: str, path: str, body: bytes | None, wait: float) -> Run:
        """The run in a reply, with its edges. From release 0.3.0 on, many take a second request."""
        response = self._send(method, path, body, wait=wait, inline_edges=INLINE_EDGES)
        run = _read(Run, response.content)
        return (
            run.with_edges(self.edges(run.id)) if run.result and "edges" in response.links else run
        )

    def _call(self, method: str, path: str, **query: Any) -> bytes:
        return self._send(method, path, None, **query).content

    def _send(self, method: str, path: str, body: bytes | None, **query: Any) -> httpx.Response:
        try:
            response = self._http.request(
                method,
                self._url + path,
                params=query,
                content=body,
                headers={"content-type": media_type(body)} if body else None,
                timeout=self._timeout + query.get("wait", 0),
            )
        except (httpx.HTTPError, OSError) as error:
            cause = explain_to_client(error, "--ca", "--cert") or cause_of(error)
            raise UnreachableError(
                f"cannot reach the coordinator at {self._url}: {cause}"
            ) from None
        if response.status_code == 401 and (refusal := failure_in(response.content)):
            remedy = "set FEDMST_TOKEN to the one that its operator gave you, or pass --config"
            raise type(refusal)(f"the coordinator says that {refusal.message}; {remedy}")
        if response.status_code == 413 and not failure_in(response.content):
            raise TooLargeError(proxy_refusal("the question", len(body or b""), response))
        if not response.is_success:
            unknown = f"{self._url} answers with HTTP status {response.status_code}"
            raise failure_in(response.content) or UnreachableError(unknown)
        return response


def _path(run: str) -> str:
    return f"/v1/runs/{quote(run, safe='')}"


def _read(kind: type[Model], body: bytes) -> Model:
    try:
        return decode(kind, body)
    except BadInputError as error:
        raise UnreachableError(f"the reply is not a fedmst coordinator's: {error}") from None
