"""HTTP/1.1 to a site that is reached without a proxy.

A run may have thousands of rounds of short messages. With httpx's own transport, most of the
coordinator's work in such a round is that transport's pool and its parser, which is pure Python.
This one makes its connections in the same way, but has llhttp parse the replies, as the site's
server does the queries. Like httpx's, it sends each request once: `site_client` repeats and counts.
"""

import ssl
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress

import httpcore
import httptools
import httpx

from site_protocol.service.address import Address
from site_protocol.service.client import KEEP_IDLE, tls_context, transport_to
from site_protocol.service.proxies import proxy_for

LONGEST_HEAD = 100_000
"""The most bytes that may come before a reply's body, or between two pieces of it."""
_PIECE = 1 << 18
"""The most bytes to read at once."""


def transport_to_site(at: Address) -> httpx.AsyncBaseTransport:
    """Kept-alive connections to a site, through a proxy if the environment names one for it."""
    url = httpx.URL(at.url)
    if proxy_for(url):
        return transport_to(at, httpx.AsyncHTTPTransport)
    return DirectTransport(url, tls_context(at))


class DirectTransport(httpx.AsyncBaseTransport):
    """Connections to one host, as many as there are requests under way at once."""

    def __init__(self, url: httpx.URL, tls: ssl.SSLContext) -> None:
        self._tls = tls if url.scheme == "https" else None
        self._host, self._port = url.raw_host.decode(), url.port or (443 if self._tls else 80)
        self._idle: list[tuple[httpcore.AsyncNetworkStream, float]] = []
        """The connections that are free, each with the time since when. The latest is last."""

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        with _as_transport_error():
            reply = _ArrivingResponse(await self._connection(), self._idle)
            try:
                return await reply.send(request)
            except BaseException:
                await reply.aclose()
                raise

    async def aclose(self) -> None:
        while self._idle:
            await self._idle.pop()[0].aclose()

    async def _connection(self) -> httpcore.AsyncNetworkStream:
        while self._idle:
            connection, since = self._idle.pop()
            has_hung_up = connection.get_extra_info("is_readable")
            if not has_hung_up and time.monotonic() - since < KEEP_IDLE:
                return connection
            await connection.aclose()
        connection = await httpcore.AnyIOBackend().connect_tcp(self._host, self._port)
        try:
            return await connection.start_tls(self._tls, self._host) if self._tls else connection
        except BaseException:
            await connection.aclose()
            raise


class _ArrivingResponse(httpx.AsyncByteStream):
    """The reply to one request, as it arrives. The parser calls the `on_` methods."""

    def __init__(
        self,
        connection: httpcore.AsyncNetworkStream,
        idle: list[tuple[httpcore.AsyncNetworkStream, float]],
    ) -> None:
        self._connection, self._idle = connection, idle
        self._parser: httptools.HttpResponseParser | None = httptools.HttpResponseParser(self)
        self._status = self._bytes_of_head = 0
        self._headers: list[tuple[bytes, bytes]] = []
        self._pieces: list[bytes] = []
        self._is_complete = self._is_reusable = False

    async def send(self, request: httpx.Request) -> httpx.Response:
        """Send the request, and wait for the status and the headers."""
        lines = [b"%b %b HTTP/1.1" % (request.method.encode(), request.url.raw_path)]
        lines += map(b": ".join, request.headers.raw)
        with suppress(httpcore.WriteError):  # The server may have said why it would not listen.
            await self._connection.write(b"\r\n".join([*lines, b"", request.content]))
        while not self._status:
            await self._receive()
        return httpx.Response(self._status, headers=self._headers, stream=self)

    async def __aiter__(self) -> AsyncIterator[bytes]:
        while self._pieces or not self._is_complete:
            if not self._pieces:
                with _as_transport_error():
                    await self._receive()
            pieces, self._pieces = self._pieces, []
            if pieces:
                yield b"".join(pieces)

    async def aclose(self) -> None:
        self._parser = None  # It refers back to this reply, and a cycle would be freed only late.
        if self._is_reusable:
            self._idle.append((self._connection, time.monotonic()))
        else:
            await self._connection.aclose()

    async def _receive(self) -> None:
        if data := await self._connection.read(_PIECE):
            self._bytes_of_head += len(data)
            if not self._parse(data):
                self._is_reusable = False
                raise httpx.RemoteProtocolError("its reply is not valid HTTP")
            if self._bytes_of_head > LONGEST_HEAD:
                raise httpx.RemoteProtocolError("the headers of its reply are too long")
        elif self._status and not self._says_where_it_ends():
            self._is_complete = True
        else:
            when = "in the middle of its reply" if self._status else "without a reply"
            raise httpx.RemoteProtocolError(f"it closed the connection {when}")

    def _parse(self, data: bytes) -> bool:
        assert self._parser
        with suppress(httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._parser.feed_data(data)
            return True
        return False

    def _says_where_it_ends(self) -> bool:
        names = {name.lower() for name, _ in self._headers}
        return bool(names & {b"content-length", b"transfer-encoding"})

    def on_message_begin(self) -> None:
        if self._is_complete:
            raise ValueError("a second reply")  # which the parser reports as its own error
        self._headers = []

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers.append((name, value.strip()))

    def on_headers_complete(self) -> None:
        assert self._parser
        status = self._parser.get_status_code()
        self._status = status if status >= 200 else 0  # A lower one only announces the reply.

    def on_body(self, piece: bytes) -> None:
        self._pieces.append(piece)
        self._bytes_of_head = 0

    def on_message_complete(self) -> None:
        assert self._parser
        if self._status:
            self._is_complete, self._is_reusable = True, self._parser.should_keep_alive()


@contextmanager
def _as_transport_error() -> Iterator[None]:
    try:
        yield
    except httpcore.NetworkError as error:
        raise httpx.NetworkError(str(error)) from error
