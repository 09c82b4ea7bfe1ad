"""The least that rounds over HTTP can cost: httpx, and FastAPI services that do nothing."""

import asyncio
import multiprocessing
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
import uvicorn
from fastapi import FastAPI, Request, Response


async def echoed_rounds(urls: list[str], rounds: list[tuple[int, int]]) -> float:
    """The seconds for these rounds, each given by its messages and its bytes in both directions."""
    async with httpx.AsyncClient(trust_env=False, timeout=60) as client:
        await asyncio.gather(*(client.post(url) for url in urls))
        start = time.perf_counter()
        for messages, size in rounds:
            body = bytes(size // messages // 2)
            posts = (client.post(f"{url}echo", content=body) for url in urls[:messages])
            await asyncio.gather(*posts)
        return time.perf_counter() - start


@contextmanager
def service() -> Iterator[str]:
    """The URL of a service with an empty route, and a route `echo` under it."""
    with socket.socket(proto=socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        process = multiprocessing.get_context("spawn").Process(target=_serve, args=[listener])
        process.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            process.terminate()
            process.join()


def _serve(listener: socket.socket) -> None:
    app = FastAPI()

    @app.post("/")
    async def empty() -> None:
        pass

    @app.post("/echo")
    async def echo(request: Request) -> Response:
        return Response(await request.body())

    uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_keep_alive=600)).run([listener])
