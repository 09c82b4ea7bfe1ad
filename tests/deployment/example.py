"""The three carriers of deploy/, and their tree."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
SITES = ("north", "south", "coast")
WEIGHT = 179
TREE = {
    ("north", "Highfell", "Pinecrest", 14),
    ("north", "Pinecrest", "Stonegate", 17),
    ("north", "Stonegate", "Millcross", 19),
    ("south", "Barleyfield", "Orchard End", 12),
    ("south", "Millcross", "Barleyfield", 16),
    ("south", "Orchard End", "Reedmarsh", 18),
    ("south", "Reedmarsh", "Saltmouth", 21),
    ("coast", "Eastferry", "Gullhaven", 11),
    ("coast", "Beacon Point", "Driftsands", 13),
    ("coast", "Gullhaven", "Beacon Point", 15),
    ("coast", "Millcross", "Eastferry", 23),
}


def edges_of(run):
    """A run's edges, in the form of TREE."""
    assert run["status"] == "succeeded", run["error"]
    return {(e["site"], e["source"], e["target"], e["weight"]) for e in run["result"]["edges"]}
