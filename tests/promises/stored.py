"""Stored state as users read it. `python -m tests.promises.stored FOLDER` writes new state."""

import gzip
import json
import sys
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from coordinator.store import RunStore
from fedmst import Clusters, Compare, DegreeLimit, FedmstError, Mst, Verify
from site_agent.audit import audited_messages, audited_runs
from site_agent.state import records
from tests.federations import PAPER, Edge, deployed, parse

FILES = {"hub": "coordinator.sqlite", "s0": "site.sqlite"}


def contents(folder):
    with (
        closing(RunStore(folder / "hub")) as store,
        records.existing_store(folder / "s0", None) as site,
    ):
        listed = store.page(0, 100).runs
        runs = [store.load(run.id) for run in listed]
        audit = list(audited_runs(site))
        shares = [records.share_of(site, r["run"]) for r in audit if r["outcome"] == "share stored"]
        return {
            "listed": [run.model_dump(mode="json") for run in listed],
            "runs": [run.model_dump(mode="json") for run in runs],
            "audit": audit,
            "messages": [audited_messages(site, run["run"]) for run in audit],
            "shares": [[part and part.to_pydict() for part in share] for share in shares],
        }


def write(target):
    """Runs of several kinds, one that failed, and two long ones, the second stored as deltas."""
    target.mkdir(parents=True)
    with TemporaryDirectory() as name:
        with deployed(folder := Path(name)) as running:
            running.load(parse(PAPER))
            heaviest = running.client.solve(Mst(maximum=True, algorithm="prim"))
            for question in Verify(run=heaviest.id), Clusters(k=3), Compare(bands=[2]):
                running.client.solve(question)
            with suppress(FedmstError):
                running.client.solve(DegreeLimit(vertex="nowhere", at_most=1))
            for first in 0, 3:
                line = [Edge("s0", f"é{i}", f"é{i + 1}", i / 8) for i in range(first, 600)]
                running.load({"s0": line})
                running.client.solve()
        kept = {file: (folder / owner / file).read_bytes() for owner, file in FILES.items()}
        kept["contents.json"] = json.dumps(contents(folder)).encode()
    for file, data in kept.items():
        (target / f"{file}.gz").write_bytes(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
