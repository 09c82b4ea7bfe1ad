"""The choice between a proxy and a direct connection. Nothing is connected to here."""

import os

import httpx
import pytest

from site_protocol.service.proxies import proxy_for

PROXY = "http://proxy.example:3128"


@pytest.fixture(autouse=True)
def only_our_proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HTTPS_PROXY", "proxy.example:3128")


@pytest.mark.parametrize(
    ("no_proxy", "inside", "outside"),
    [
        ("10.0.0.0/8", "10.200.3.4:8443", "192.0.2.1"),
        ("10.1.2.3/16", "10.1.9.9", "10.2.0.1"),
        ("10.0.0.0/8", "10.0.0.1", "10.example"),
        ("192.0.2.1", "192.0.2.1:8443", "192.0.2.10"),
        ("192.0.2.1:8443", "192.0.2.1:8443", "192.0.2.1"),
        ("2001:db8::1", "[2001:DB8:0::1]:8443", "[2001:db8::2]"),
        ("[2001:db8::1]", "[2001:db8::1]", "192.0.2.1"),
        ("[2001:db8::1]:443", "[2001:db8::1]", "[2001:db8::1]:8443"),
        ("2001:db8::/48", "[2001:db8:0:5::1]", "[2001:db8:1::1]"),
        ("[2001:db8::]/48", "[2001:db8::7]", "10.0.0.1"),
        ("corp.example", "a.CORP.example", "acorp.example"),
        (".corp.example", "corp.example", "example"),
        ("*.corp.example", "a.corp.example:8443", "corp.example.org"),
        ("corp.example:443", "corp.example", "corp.example:8443"),
        ("10.0.0.0/99, ,:,. 192.0.2.0/24", "192.0.2.9", "10.0.0.1"),
    ],
)
def test_no_proxy_takes_names_addresses_and_ranges(monkeypatch, no_proxy, inside, outside):
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert proxy_for(httpx.URL(f"https://{inside}")) is None
    assert proxy_for(httpx.URL(f"https://{outside}")) == PROXY


def test_a_star_among_the_entries_covers_every_host(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "localhost,*")
    assert proxy_for(httpx.URL("https://site.example")) is None


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "127.0.0.2", "[::1]"])
def test_loopback_goes_direct_unless_asked(host):
    assert proxy_for(httpx.URL(f"https://{host}")) is None
    assert proxy_for(httpx.URL(f"https://{host}"), proxy_loopback=True) == PROXY
