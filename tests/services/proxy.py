"""An HTTP proxy on loopback that records what passes, and spoils what a test tells it to."""

import http.client
import socket
import threading
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit


class Reply(NamedTuple):
    status: int
    headers: dict
    body: bytes


class Exchange:
    """One request. A fault is a function that is given this, and may call its methods."""

    def __init__(self, handler, target):
        self._handler, self._target = handler, target
        self.path, self.headers, self.client = handler.path, handler.headers, handler.client_address
        self.body = handler.rfile.read(int(handler.headers.get("content-length", 0)))
        self.kind = urlsplit(self.path).path.rpartition("/")[2]
        self.sent = b""

    def forward(self):
        with closing(http.client.HTTPConnection(urlsplit(self._target).netloc)) as connection:
            path = urlsplit(self.path)._replace(scheme="", netloc="").geturl()
            connection.request(self._handler.command, path, self.body, dict(self.headers))
            response = connection.getresponse()
            return Reply(response.status, dict(response.getheaders()), response.read())

    def answer(self, reply, cut=None):
        headers = {"content-length": len(reply.body)} | reply.headers
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        data = f"HTTP/1.1 {reply.status} -\r\n{head}\r\n".encode() + reply.body
        self.sent, self._handler.close_connection = reply.body, cut is not None
        self._handler.wfile.write(data if cut is None else data[: int(cut * len(data))])

    def stay_silent(self):
        """Until the client gives up."""
        self._handler.connection.recv(1)


def relay(exchange):
    exchange.answer(exchange.forward())


def drop_request(exchange):
    pass


def drop_reply(exchange):
    exchange.forward()


def duplicate(exchange):
    exchange.forward()
    relay(exchange)


def hang(exchange):
    exchange.stay_silent()


def delay(seconds):
    return lambda exchange: (time.sleep(seconds), relay(exchange))


def truncate(share):
    return lambda exchange: exchange.answer(exchange.forward(), cut=share)


def rewrite(change):
    """Pass on the true reply with another body."""

    def fault(exchange):
        status, headers, body = exchange.forward()
        headers.pop("content-length", None)
        exchange.answer(Reply(status, headers, change(body)))

    return fault


def at(kind, fault):
    return lambda exchange: (fault if exchange.kind == kind else relay)(exchange)


class Proxy(ThreadingHTTPServer):
    """Everything goes to `target`, whatever host a request names."""

    request_queue_size = 128

    def __init__(self, target=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.fault, self.seen = target, relay, []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *failure):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError, http.client.HTTPException):
            super().handle()

    def do_POST(self):
        exchange = Exchange(self, self.server.target)
        self.server.seen.append(exchange)
        self.close_connection = True
        self.server.fault(exchange)

    do_GET = do_POST


def unused_port():
    """A socket that holds a port on which nothing listens."""
    holder = socket.socket()
    holder.bind(("127.0.0.1", 0))
    return holder
