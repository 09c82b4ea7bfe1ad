"""Every algorithm, and pooling, over simulated links, beside the time that cost model 3 predicts.

The model's a is the round trip, and its b is the time that one round of the same run takes without
the links. It has no term for bytes, which is what the comparison shows.
"""

import socket
import socketserver
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from queue import SimpleQueue

import httpx
import pyarrow as pa

from benchmarks import pooling
from benchmarks.federation import Table, change, running, stored
from benchmarks.graphs import SHAPES
from benchmarks.ratio import Ratio, seconds
from fedmst import Mst
from site_protocol.wire.encoding import table_from_bytes, table_to_bytes

ROUND_TRIP, BYTES_PER_SECOND = 0.05, 100e6 / 8
CASES = ("random", 2000), ("road-like", 4_000_000), ("random", 4_000_000)
ALGORITHMS = {
    "links": {"algorithm": "links"},
    "sieve": {},
    "sieve, 8 bands": {"bands": 8},
    "sealed": {"algorithm": "sealed"},
}


def measure() -> Iterator[Ratio]:
    for shape, rows in CASES:
        algorithms = {"prim": {"algorithm": "prim"}} | ALGORITHMS if rows < 10_000 else ALGORITHMS
        with stored(SHAPES[shape](rows, 4).tables()) as tables:
            yield from _algorithms(f"{rows:,} rows, {shape}", tables, algorithms)
            near, far = _pool(tables, None), _pool(tables, slow_link)
            yield Ratio(f"{rows:,} rows, {shape}: pooling", "model 3", far, ROUND_TRIP + near, None)


def _algorithms(case: str, tables: Sequence[Table], algorithms: dict) -> Iterator[Ratio]:
    with running(tables) as (near, *_), running(tables, slow_link) as (far, *_):
        for client in near, far:
            client.solve(Mst(collect=False))  # from now on the vertices are known
        for name, options in algorithms.items():
            change(tables)
            cost = near.solve(Mst(collect=False, **options)).cost
            b = cost.seconds / cost.rounds
            cost = far.solve(Mst(collect=False, a=ROUND_TRIP, b=b, **options)).cost
            work = f"{case}: {name} ({cost.rounds} rounds, {cost.bytes / 1e6:.2f} MB)"
            yield Ratio(work, "model 3", cost.seconds, cost.models["all"].elapsed, None)


def _pool(tables: Sequence[Table], link: Callable | None) -> float:
    """The seconds to fetch every table as Arrow, all at once, and to run SciPy."""
    with ExitStack() as stack, ThreadPoolExecutor(len(tables)) as threads:
        urls = [stack.enter_context(_table_service(table)) for table in tables]
        urls = [stack.enter_context(link(url)) for url in urls] if link else urls
        client = stack.enter_context(httpx.Client(trust_env=False, timeout=None))

        def fetch(url: str) -> pa.Table:
            return table_from_bytes(client.get(url).content)

        return seconds(lambda: pooling.total(pa.concat_tables(threads.map(fetch, urls))))


def _table_service(table: Table) -> AbstractContextManager[str]:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + table_to_bytes(table.read()))

    return _serving(HTTPServer(("127.0.0.1", 0), Handler))


def slow_link(url: str) -> AbstractContextManager[str]:
    """A relay to a port of this machine, with a delay and a bandwidth in each direction."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with socket.create_connection(("127.0.0.1", httpx.URL(url).port)) as far:
                threading.Thread(target=_carry, args=(far, self.request), daemon=True).start()
                _carry(self.request, far)

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay)
    server.daemon_threads = True
    return _serving(server)


def _carry(source: socket.socket, target: socket.socket) -> None:
    under_way: SimpleQueue[tuple[float, bytes]] = SimpleQueue()

    def deliver() -> None:
        with suppress(OSError):
            for due, data in iter(under_way.get, None):
                time.sleep(max(0, due - time.monotonic()))
                target.sendall(data) if data else target.shutdown(socket.SHUT_WR)

    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    (delivery := threading.Thread(target=deliver, daemon=True)).start()
    free, data = 0.0, b"?"
    with suppress(OSError):
        while data:
            data = source.recv(2**16)
            free = max(free, time.monotonic()) + len(data) / BYTES_PER_SECOND
            under_way.put((free + ROUND_TRIP / 2, data))
    under_way.put(None)
    delivery.join()


@contextmanager
def _serving(server: socketserver.TCPServer) -> Iterator[str]:
    with server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
