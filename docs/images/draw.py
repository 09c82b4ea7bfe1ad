"""Take the manual's pictures, of made-up federations: python -m docs.images.draw"""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fedmst import Client, Clusters, Compare, Mst, ReadOptions, solve
from fedmst.export.report import write_report
from fedmst.processes import Service
from tests.coordinator.reports.browsing import WIDE, Browser
from tests.federations import Edge, write_csv

REGIONS = {"north": 0.5 + 0.85j, "east": 0.85 + 0.5j, "south": 0.5 + 0.15j, "west": 0.15 + 0.5j}
POINTS, REACH, LONGEST = 260, 0.42, 0.14


def regional_edges():
    """Each site quotes its own price for the short edges between the random points in its reach."""
    random = np.random.default_rng(4)
    points = random.random((POINTS, 2)) @ [1, 1j]
    length = abs(points[:, None] - points)
    for site, centre in REGIONS.items():
        near = abs(points - centre) < REACH
        pairs = np.argwhere(np.triu((length < LONGEST) & near & near[:, None], 1))
        prices = 1000 * length[*pairs.T] * random.uniform(1, 1.5, len(pairs))
        rows = zip(pairs, prices, strict=True)
        yield site, [Edge(site, f"P{u}", f"P{v}", round(price)) for (u, v), price in rows]


def planned_network():
    """The tree of the planning page, under its conditions and with its geometry."""
    links = Path(__file__).parents[1] / "data" / "planning" / "links.csv"
    question = Mst(where=["capacity >= 100"], built_where=["status = built"], carry=["geometry"])
    return solve(links, question, read=ReadOptions(split_by="owner", unit="EUR"))


def shoot(browser, url, last, name):
    """The page from its top to the end of one element."""
    browser.resize(WIDE)
    browser.get(url)
    box = browser.one(last).rect
    browser.resize(WIDE, int(box["y"] + box["height"]) + 14)
    browser.save_screenshot(Path(__file__).with_name(name))


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        flags = []
        for name, edges in regional_edges():
            source = write_csv(folder / f"{name}.csv", edges)
            site = stack.enter_context(Service("site", folder / name, "--source", source))
            flags.append(f"--site={name}={site.url}")
        hub = stack.enter_context(Service("coordinator", folder / "hub", *flags))
        client = stack.enter_context(Client(hub.url))
        write_report(planned_network(), folder / "report.html")
        client.solve(Mst(engine="fast"))
        write_report(client.solve(Compare(a=10, engine="fast")), folder / "comparison.html")
        client.solve(Clusters(k=5, engine="fast"))
        browser = stack.enter_context(Browser())
        shoot(browser, (folder / "report.html").as_uri(), "#by_site", "report.png")
        shoot(browser, (folder / "comparison.html").as_uri(), "#plot", "comparison.png")
        shoot(browser, hub.url, "#runs", "console.png")


if __name__ == "__main__":
    main()
