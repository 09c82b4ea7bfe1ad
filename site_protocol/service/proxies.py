"""Which proxy the environment names for a URL.

The standard library matches `NO_PROXY` against host names only. People also list IPv6 addresses
and ranges such as `10.0.0.0/8` there, as curl and Go allow, and expect that traffic to stay inside.
"""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.request import getproxies, proxy_bypass

import httpx

_DEFAULT_PORTS = {"http": 80, "https": 443}


def proxy_for(url: httpx.URL, proxy_loopback: bool = False) -> str | None:
    """The URL of the proxy through which to reach `url`, or None to connect directly.

    A proxy on another machine cannot reach our loopback, so by default that goes direct.
    """
    proxies, address = getproxies(), _as_address(url.host)
    if not proxy_loopback and (address.is_loopback if address else url.host == "localhost"):
        return None
    exceptions = re.findall(r"[^\s,]+", proxies.get("no", "").lower())
    # `proxy_bypass` also knows the exceptions in the system settings of macOS and Windows.
    if any(_covers(entry, url) for entry in exceptions) or proxy_bypass(url.netloc.decode()):
        return None
    proxy = proxies.get(url.scheme, proxies.get("all"))
    return proxy if proxy is None or "://" in proxy else f"http://{proxy}"


def _covers(entry: str, url: httpx.URL) -> bool:
    """Whether one entry of NO_PROXY applies to a URL. Names are never resolved to addresses."""
    if entry == "*":
        return True
    # A bare IPv6 address has several colons and no port.
    if with_port := re.fullmatch(r"(\[.*\]|[^:]*):([0-9]{1,5})", entry):
        entry = with_port[1]
        if int(with_port[2]) != (url.port or _DEFAULT_PORTS[url.scheme]):
            return False
    if address := _as_address(url.host):
        try:
            return address in ip_network(re.sub(r"[\[\]]", "", entry), strict=False)
        except ValueError:
            return False
    domain = entry.lstrip("*.").rstrip(".")
    return bool(domain) and f".{url.host.rstrip('.')}".endswith(f".{domain}")


def _as_address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None
