"""How long Chromium takes to open a report with a large map."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import shapely

import fedmst
from benchmarks.ratio import Ratio, seconds
from coordinator.geography import LONLAT
from coordinator.geography.places import NOWHERE, Geography, VertexPlaces
from fedmst.export.report import write_report
from tests.coordinator.reports.browsing import WIDE, Browser

EDGES, SITES, TURNS, ALLOWED_SECONDS = 50_000, 4, 3, 3
_AFTER_PAINTING = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"


def measure(edges: int = EDGES) -> Iterator[Ratio]:
    table, places = _roads(edges + 1)
    read = fedmst.ReadOptions(split_by="site")
    kinds = {"places": (None, Geography(places)), "carried geometry": (["geometry"], NOWHERE)}
    with TemporaryDirectory() as folder, Browser() as browser:
        browser.resize(WIDE, 1000)
        for kind, (carry, geography) in kinds.items():
            run, path = (
                fedmst.solve(table, fedmst.Mst(carry=carry), read=read),
                Path(folder, "r.html"),
            )
            assert run.result and run.result.edge_count == edges
            writing = seconds(partial(write_report, run, path, geography))
            opening = median(_opening(browser, path) for _ in range(TURNS))
            work = f"a map of {edges:,} edges from {kind}"
            yield Ratio(f"Opening {work}", "the allowance", opening, ALLOWED_SECONDS, 1)
            yield Ratio(f"Writing {work}", "opening it", writing, opening, None)


def _opening(browser: Browser, path: Path) -> float:
    """The time until the page has loaded, and the map with its names has been painted."""
    browser.get("about:blank")
    start = time.perf_counter()
    browser.get(path.as_uri())
    browser.execute_async_script(_AFTER_PAINTING)
    browser.get_screenshot_as_png()
    taken = time.perf_counter() - start
    assert browser.texts("#map text")
    return taken


def _roads(count: int) -> tuple[pa.Table, VertexPlaces]:
    """A shaken grid of towns, with a bent road to each neighbour. Each site has a strip of it."""
    rng, side, town = np.random.default_rng(0), int(count**0.5), np.arange(count)
    points = (np.column_stack(np.divmod(town, side)) + rng.random((count, 2))) * 8 / side + (8, 45)
    source = np.concatenate([town[:-1][town[1:] % side > 0], town[:-side]])
    target = np.concatenate([town[1:][town[1:] % side > 0], town[side:]])
    along = np.linspace(points[source], points[target], 5, axis=1)
    along[:, 1:-1] += rng.normal(0, 0.5 / side, (len(source), 3, 2))
    columns = {
        "site": (source * SITES // count).astype(str),
        "source": source,
        "target": target,
        "weight": rng.integers(1, 10**6, len(source)),
        "geometry": shapely.to_wkt(shapely.linestrings(along)),
    }
    return pa.table(columns), VertexPlaces(pa.array(town.astype(str)), points, LONLAT)
