"""What an MST algorithm should cost. These stand beside the counts, never in their place."""

from typing import NamedTuple

from coordinator.accounts import Models, Number, Traffic
from coordinator.federation.ledger import models


class Formulas(NamedTuple):
    """The three cost models of the algorithm phase, for n sites, m vertices and B bands."""

    text: dict[str, str]
    """Each formula as text, by the field of `Models`."""
    traffic: Traffic
    value: Models
    from_paper: bool
    """Whether the formulas are Khedr and Bhatnagar's."""


def formulas(
    algorithm: str | None, bands: int | None, sites: int, vertices: int, a: Number, b: Number
) -> Formulas | None:
    """An algorithm's formulas, or None for a run whose rounds depend on the graph."""
    if algorithm not in ("prim", "links", "sieve"):
        return None
    if algorithm == "prim":
        rounds, text = max(vertices - 1, 0), ("n(m−1)", "(a+b)n(m−1)", "(a+b)(m−1)")
    elif algorithm == "links":
        rounds, text = 2, ("2n", "2(a+b)n", "2(a+b)")
    elif bands and bands > 1:
        rounds, text = bands + 1, ("≤ n(B+1)", "≤ (a+b)n(B+1)", "≤ (a+b)(B+1)")
    else:
        rounds, text = 1, ("n", "(a+b)n", "a+b")
    traffic = Traffic(rounds=rounds, messages=sites * rounds, operations=sites * rounds)
    by_model = dict(zip(Models.model_fields, text, strict=True))
    return Formulas(by_model, traffic, models(traffic, a, b), algorithm in ("prim", "links"))
