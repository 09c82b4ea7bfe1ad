"""Sites that open no port. The contract suite holds them to the same answers and counts."""

from contextlib import ExitStack

import httpx
import psutil
import pytest

from fedmst import Client, SiteError
from fedmst.processes import Service
from tests.federations import PAPER, parse, write_csv
from tests.services.proxy import Proxy
from tests.services.rig import TOKEN, eventually, log_of, token_of

PUBLIC_NAME = "http://coordinator.invalid"
"""No such host can exist, so the site gets there only through its proxy."""


def test_a_site_dials_through_a_proxy_and_comes_back_after_the_coordinator_does(tmp_path):
    table = write_csv(tmp_path / "s0.csv", parse(PAPER)["s0"])
    config = tmp_path / "hub.toml"
    dialling = f'[sites.s0]\nurl = "dial"\ntoken = "{token_of("s0")}"'
    config.write_text(f'token = "{TOKEN}"\nsite_retries = 1\nsite_timeout = 5\n{dialling}')
    with ExitStack() as stack:
        proxy = stack.enter_context(Proxy("http://127.0.0.1:0"))
        proxy.fault, relay = (lambda exchange: None), proxy.fault
        variables = {"http_proxy": proxy.url, "no_proxy": "", "FEDMST_TOKEN": token_of("s0")}
        flags = "--source", table, "--dial", PUBLIC_NAME
        site = stack.enter_context(Service("site", tmp_path / "s0", *flags, variables=variables))

        def greetings():
            return sum(line["message"] == "dialled in" for line in log_of(site))

        for life in 1, 2:
            with Service("coordinator", tmp_path / "hub", "--config", config) as coordinator:
                proxy.target, proxy.fault = coordinator.url, relay
                eventually(lambda life=life: greetings() >= life)
                with Client(coordinator.url, TOKEN) as client:
                    assert client.solve().disclosure.rows == 10
                    if life == 2:
                        sockets = psutil.Process(site.process.pid).net_connections()
                        assert psutil.CONN_LISTEN not in [each.status for each in sockets]
                        only_its_own_token_dials(coordinator.url)
                        site.stop()
                        assert site.process.returncode == 0
                        with pytest.raises(SiteError, match=r"site s0: .*not dialled in"):
                            client.solve()
                proxy.fault = lambda exchange: None
                coordinator.process.kill()
        assert all(exchange.path.startswith(PUBLIC_NAME) for exchange in proxy.seen)


def only_its_own_token_dials(url):
    def status(token, path):
        headers = {"authorization": f"Bearer {token}"}
        return httpx.post(url + path, headers=headers, trust_env=False).status_code

    assert status(TOKEN, "/v1/dial/s0?wait=0") == 401
    assert status(token_of("s0"), "/v1/dial/s1?wait=0") == 401
    assert status(token_of("s0"), "/v1/runs") == 401
