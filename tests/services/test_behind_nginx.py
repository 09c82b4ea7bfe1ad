"""A coordinator under a path prefix of Debian's nginx, with a site that dials in through it."""

from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import jsonschema_rs
import pyarrow as pa
import pytest

from fedmst import BadInputError, Client, Mst, SiteError, Verify, solve
from fedmst.processes import Service
from tests.coordinator.reports.browsing import browser, chromium  # noqa: F401
from tests.promises.test_docs import blocks
from tests.services.nginx import INSTALLED, nginx
from tests.services.rig import log_of

SMALL = "source,target,weight\na,b,1\nb,c,2\n"
NAMES = [f"{number:0>2000}" for number in range(1500)]
"""A list of these is over nginx's default limit of 1 MB."""


@pytest.fixture(scope="module")
def proxied(tmp_path_factory, unavailable):
    """`plain` has nginx's defaults, and `advised` the manual's settings."""
    if not INSTALLED:
        unavailable("needs Debian's nginx")
    folder = tmp_path_factory.mktemp("nginx")
    (folder / "small.csv").write_text(SMALL)
    (folder / "large.csv").write_text(SMALL + "".join(f"a,v{name},1\n" for name in NAMES))
    with ExitStack() as stack:
        listed = [f"--site={name}=dial" for name in ("small", "large", "allowed", "stopping")]
        hub = stack.enter_context(Service("coordinator", folder / "hub", *listed))
        (advice,) = blocks("deployment.md", "nginx")
        locations = advice.replace("http://127.0.0.1:8000", hub.url)
        locations += f"location /a/b/ {{ proxy_pass {hub.url}/; }}"
        front = stack.enter_context(nginx(folder, locations))
        plain, advised = f"{front}/a/b", f"{front}/fedmst"

        def site(name, table, url):
            flags = "--name", name, "--source", folder / table, "--dial", url
            started = Service("site", folder / name, *flags, variables={"no_proxy": "127.0.0.1"})
            stack.enter_context(started).wait_for("dialled in")
            return started

        site("small", "small.csv", plain)
        http = stack.enter_context(httpx.Client(trust_env=False, timeout=120))
        client = stack.enter_context(Client(plain))
        yield SimpleNamespace(
            direct=hub.url, plain=plain, advised=advised, site=site, http=http, client=client
        )


def start_run(proxied, root, **headers):
    question = {"problem": "mst", "sites": ["small"]}
    return proxied.http.post(f"{root}/v1/runs?wait=100", json=question, headers=headers)


def test_a_reply_over_the_proxy_s_limit_fails_the_run_with_no_second_try(proxied):
    site = proxied.site("large", "large.csv", proxied.plain)
    with pytest.raises(SiteError, match=r"site large: .*413 from nginx.*client_max_body_size") as f:
        proxied.client.solve(Mst(sites=["large"]))
    assert f.value.run.cost.retries == 0
    assert any("client_max_body_size" in line.get("error", "") for line in log_of(site))


def test_the_manual_s_settings_let_that_reply_through(proxied):
    proxied.site("allowed", "large.csv", proxied.advised)
    assert proxied.client.solve(Mst(sites=["allowed"])).result.edge_count == len(NAMES) + 2


def test_a_question_over_the_proxy_s_limit_names_it_too(proxied):
    with pytest.raises(BadInputError, match=r"the question of .* client_max_body_size"):
        proxied.client.solve(Verify(tree=pa.table({"source": NAMES, "target": NAMES[::-1]})))


def test_so_does_a_query_to_a_listening_site_behind_a_proxy(proxied, tmp_path):
    (table := tmp_path / "small.csv").write_text(SMALL)
    with (
        Service("site", tmp_path / "site", "--source", table) as site,
        nginx(tmp_path, f"location / {{ proxy_pass {site.url}; client_max_body_size 9; }}") as url,
        pytest.raises(SiteError, match=r"a query of .* client_max_body_size"),
    ):
        solve([url])


def test_a_site_that_was_killed_is_known_to_be_down_through_the_proxy(proxied):
    site = proxied.site("stopping", "small.csv", proxied.plain)
    proxied.client.solve(Mst(sites=["stopping"]))
    site.process.kill()
    site.process.wait()
    with pytest.raises(SiteError, match=r"site stopping: .*not dialled in") as failed:
        proxied.client.solve(Mst(sites=["stopping"]))
    assert failed.value.run.cost.seconds < 10  # The pauses between tries come to 4.65 s at most.


@pytest.mark.parametrize("way", ["direct", "plain", "advised"])
def test_location_and_the_description_keep_the_prefix(proxied, way):
    root = getattr(proxied, way)
    started = start_run(proxied, root)
    assert started.url.join(started.headers["location"]) == f"{root}/v1/runs/{started.json()['id']}"
    described = proxied.http.get(f"{root}/openapi.json")
    (server,) = described.json().get("servers", [{"url": "/"}])
    assert str(described.url.join(server["url"])).rstrip("/") == root


def test_a_prefix_is_a_path_and_never_another_host(proxied):
    for prefix in "//elsewhere", "http://elsewhere", "/\\elsewhere":
        started = start_run(proxied, proxied.direct, **{"x-forwarded-prefix": prefix})
        assert started.headers["location"].startswith("/v1/runs/")


def test_the_openapi_page_calls_routes_under_the_prefix(proxied, browser):  # noqa: F811
    browser.get(f"{proxied.plain}/docs")
    route = "#operations-service-health_health_get"
    for button in ".opblock-summary-control", ".try-out__btn", ".execute":
        browser.wait_for(f"{route} {button}")
        browser.execute_script("arguments[0].click()", browser.one(f"{route} {button}"))
    browser.wait_for(".live-responses-table", '"ok"')
    assert browser.texts(".request-url pre") == [f"{proxied.plain}/health"]


def test_reports_and_metrics_fit_their_schemas(proxied):
    document = proxied.http.get(f"{proxied.plain}/openapi.json").json()
    run = start_run(proxied, proxied.plain).json()["id"]
    reports = [f"/v1/runs/{run}/report?format={kind}" for kind in ("html", "md", "csv", "json")]
    for path in "/metrics", *reports:
        reply = proxied.http.get(proxied.plain + path).raise_for_status()
        kind = reply.headers["content-type"].partition(";")[0]
        operation = document["paths"][path.partition("?")[0].replace(run, "{id}")]["get"]
        schema = operation["responses"]["200"]["content"][kind]["schema"]
        validator = jsonschema_rs.validator_for(schema | {"components": document["components"]})
        validator.validate(reply.json() if kind == "application/json" else reply.text)
        assert not validator.is_valid({})
