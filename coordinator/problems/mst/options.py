"""The options of the question `mst`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from coordinator.problems.base import Bands, Maximum, Question, Vertex
from site_protocol.messages.base import unless_given


class Mst(Question):
    """The minimum spanning forest of all the sites' edges."""

    problem: Literal["mst"] = "mst"
    algorithm: Literal["sieve", "links", "prim", "sealed"] = Field(
        "sieve",
        title="Algorithm",
        description="sieve takes the fewest rounds. sealed shows no weight. prim shows every edge.",
    )
    bands: Bands | None = Field(
        None,
        title="Bands",
        description="For sieve. More bands show fewer edges but take more rounds.",
    )
    maximum: Maximum = False
    root: Vertex | None = unless_given(
        title="Root",
        description="Turn each collected edge away from this vertex, and give its depth. "
        "prim grows its tree from here.",
    )

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if self.bands is not None and self.algorithm != "sieve":
            raise ValueError("bands go with the algorithm sieve only")
        return self
