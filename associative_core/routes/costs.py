"""The arithmetic of the costs of routes, which are never negative and never wrap around."""

from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import Weights


class CostType(NamedTuple):
    """The kind of number that costs are kept in. A sum that would not fit stops at `overflow`."""

    overflow: Any
    unreached: Any
    """The cost of a vertex to which no route is known. It is above `overflow`."""

    def of(self, number: int | float) -> Any:
        """A number that is not negative as a cost. Among integers, a fraction is dropped."""
        return self.overflow.dtype.type(min(number, self.overflow.item()))

    def add(self, costs: Any, more: Any) -> Any:
        """The sums of `costs`, which are all at most `overflow`, and `more`."""
        return costs + np.minimum(more, self.overflow - costs)

    def half(self, cost: Any) -> Any:
        """Half of a cost, rounded down among integers."""
        return cost / 2 if self == FLOATS else cost >> np.uint64(1)

    def as_numbers(self, costs: Weights) -> Weights:
        """Costs as int64 or float64, for a message. `overflow` becomes -1."""
        numbers = costs.astype(np.float64 if self == FLOATS else np.int64)
        numbers[costs >= self.overflow] = -1
        return numbers

    def as_costs(self, numbers: Weights) -> Weights:
        """The inverse of `as_numbers`."""
        beyond = (numbers < 0) | (numbers >= self.overflow)
        costs = np.where(beyond, 0, numbers).astype(self.overflow.dtype)
        costs[beyond] = self.overflow
        return costs


INTEGERS = CostType(np.uint64(2**63), np.uint64(2**64 - 1))
FLOATS = CostType(np.finfo(np.float64).max / 2, np.float64(np.inf))
