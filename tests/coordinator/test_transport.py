"""The coordinator's connections, against a server that sends whatever bytes a test gives it."""

import asyncio
from contextlib import asynccontextmanager, suppress

import httpx
import pytest

from coordinator.federation.transport import DirectTransport, transport_to_site
from site_protocol.service.address import address

OK = b"HTTP/1.1 200 OK\r\n"
HELLO = OK + b"content-length: 5\r\n\r\nhello"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n"


@asynccontextmanager
async def serving(reply, hang_up=False):
    """A function that asks the server, and a list of the requests on each of its connections."""
    connections = []

    async def answer(reader, writer):
        connections.append(requests := [])
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while not (hang_up and requests):
                requests.append(await reader.readuntil(b"query"))
                writer.write(reply)
                await writer.drain()
        writer.close()

    async def ask():
        request = httpx.Request("POST", f"{url}/a b", headers={"step": "3"}, content=b"query")
        response = await transport.handle_async_request(request)
        try:
            return response.status_code, await response.aread()
        finally:
            await response.aclose()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with transport_to_site(address(url)) as transport:
            yield ask, connections


@pytest.mark.parametrize(
    ("reply", "hang_up", "expected", "connections"),
    [
        (HELLO, False, (200, b"hello"), 1),
        (CHUNKED + b"0\r\n\r\n", False, (200, b"hello"), 1),
        (b"HTTP/1.1 100 Continue\r\n\r\n" + HELLO, False, (200, b"hello"), 1),
        (b"HTTP/1.1 204 No Content\r\n\r\n", False, (204, b""), 1),
        (OK + b"content-length: 999999\r\n\r\n" + bytes(999_999), False, (200, bytes(999_999)), 1),
        (OK + b"connection: close\r\ncontent-length: 0\r\n\r\n", False, (200, b""), 2),
        (b"HTTP/1.0 502 Bad Gateway\r\n\r\nhello", True, (502, b"hello"), 2),
        (HELLO, True, (200, b"hello"), 2),
    ],
    ids=["plain", "chunked", "announced", "empty", "long", "closing", "unbounded", "hung up"],
)
def test_a_connection_is_used_again_only_if_it_can_be(reply, hang_up, expected, connections):
    async def ask_twice():
        async with serving(reply, hang_up) as (ask, seen):
            assert await ask() == expected
            await asyncio.sleep(0.01)
            assert await ask() == expected
        return seen

    seen = asyncio.run(ask_twice())
    assert len(seen) == connections
    assert seen[0][0].startswith(b"POST /a%20b HTTP/1.1\r\n")
    assert b"\r\nstep: 3\r\n" in seen[0][0]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"", "without a reply"),
        (HELLO[:-1], "in the middle of its reply"),
        (CHUNKED, "in the middle of its reply"),
        (b"SSH-2.0-OpenSSH\r\n", "not valid HTTP"),
        (HELLO + HELLO, "not valid HTTP"),
        (OK + b"name: " + b"x" * 500_000, "too long"),
    ],
    ids=["none", "cut", "cut chunks", "other protocol", "two", "endless header"],
)
def test_a_broken_reply_is_a_failure_with_its_cause(reply, cause):
    async def ask_once():
        async with serving(reply, hang_up=True) as (ask, _):
            await ask()

    with pytest.raises(httpx.TransportError, match=cause):
        asyncio.run(ask_once())


def test_a_cancelled_request_leaves_its_reply_to_no_other():
    async def give_up_twice():
        async with serving(HELLO[:-1]) as (ask, seen):
            for _ in range(2):
                asking, before = asyncio.ensure_future(ask()), sum(map(len, seen))
                while sum(map(len, seen)) == before:
                    await asyncio.sleep(0.001)
                asking.cancel()
                await asyncio.wait([asking])
        return seen

    assert list(map(len, asyncio.run(give_up_twice()))) == [1, 1]


def test_a_proxy_is_left_to_httpx(monkeypatch):
    monkeypatch.setenv("http_proxy", "http://proxy.invalid:3128")
    monkeypatch.setenv("no_proxy", "")
    assert not isinstance(transport_to_site(address("http://site.invalid")), DirectTransport)
