"""One round of `prim`, beside a bare httpx round to as many empty FastAPI routes.

The two take turns, and their medians are compared.
"""

import asyncio
import time
from collections.abc import Iterator
from contextlib import ExitStack
from statistics import median

import httpx
import uvloop

from benchmarks import bare
from benchmarks.federation import running, stored
from benchmarks.graphs import random
from benchmarks.ratio import Ratio
from fedmst import Mst

EDGES, ROUNDS = 3000, 300


def measure() -> Iterator[Ratio]:
    for sites in 4, 8:
        with (
            stored(random(EDGES, sites).tables()) as tables,
            running(tables) as (client, *_),
            ExitStack() as stack,
        ):
            urls = [stack.enter_context(bare.service()) for _ in range(sites)]
            ours, theirs = [], []
            for _ in range(9):
                cost = client.solve(Mst(algorithm="prim", collect=False)).cost
                others = cost.phases["setup"].seconds + cost.phases["commit"].seconds
                ours.append((cost.seconds - others) / cost.phases["algorithm"].rounds)
                theirs.append(uvloop.run(_bare_round(urls)))
        work = f"One prim round, {sites} sites"
        yield Ratio(work, "bare httpx and FastAPI", median(ours), median(theirs), 1 / 1.4)


async def _bare_round(urls: list[str]) -> float:
    async with httpx.AsyncClient(trust_env=False, timeout=60) as client:
        await asyncio.gather(*(client.post(url) for url in urls))
        start = time.perf_counter()
        for _ in range(ROUNDS):
            await asyncio.gather(*(client.post(url) for url in urls))
        return (time.perf_counter() - start) / ROUNDS
