"""`python -m benchmarks [GROUP ...]` prints each ratio, and fails if one misses its target."""

import argparse
from importlib import import_module

from benchmarks.ratio import Ratio

GROUPS = (
    "start",
    "services",
    "small_change",
    "kernel",
    "routes",
    "matrix",
    "connect",
    "conditions",
    "sealed",
    "prim_round",
    "scaling",
    "streaming",
    "wide_area",
    "questions",
    "margins",
    "star",
    "state",
    "maps",
    "soak",
)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    groups = parser.parse_args().groups or GROUPS
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(unknown)}")
    missed = 0
    for group in groups:
        print(f"\n## {group}\n\n| Work | Peer | Ours | Peer's | Ratio | Target |\n{'|---' * 6}|")
        for ratio in import_module(f"benchmarks.{group}").measure():
            print(_row(ratio), flush=True)
            missed += ratio.missed
    print(f"\nTargets missed: {missed}")
    return int(missed > 0)


def _row(ratio: Ratio) -> str:
    figures = [_figure(value, ratio.unit) for value in (ratio.ours, ratio.theirs)]
    target = "" if ratio.target is None else _times(ratio.target) + " MISSED" * ratio.missed
    return f"| {' | '.join([ratio.work, ratio.peer, *figures, _times(ratio.value), target])} |"


def _times(value: float) -> str:
    return f"{value:.3g}× better" if value >= 1 else f"{1 / value:.3g}× more"


def _figure(value: float, unit: str) -> str:
    if unit not in ("s", "B"):
        return f"{value:,.0f} {unit}"
    scales = {"s": [(1, "s"), (1e-3, "ms"), (1e-6, "µs")], "B": [(2**20, "MiB"), (2**10, "KiB")]}
    scale, name = next((pair for pair in scales[unit] if value >= pair[0]), (1, unit))
    return f"{value / scale:,.{0 if value / scale >= 100 else 2}f} {name}"


if __name__ == "__main__":
    raise SystemExit(main())
