"""The fields that the answers to all questions have."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

from coordinator.accounts import Number, Record
from coordinator.tables import EdgeTable
from coordinator.wording import amount, counted
from site_protocol.wire.columns import numbers_from_arrow


class SiteShare(Record):
    """One site's part of an answer."""

    edge_count: int
    total_weight: Number | None = Field(
        None,
        description="Null if the site forbids collecting, or the coordinator does not know it.",
    )


class Answer(BaseModel):
    """The fields of any answer. Those that were never set are left out of its JSON."""

    model_config = ConfigDict(defer_build=True)

    total_weight: Number | None = Field(None, description="The exact sum of the edges' weights.")
    unit: str | None = Field(None, description="The unit of the weights, if any site knows it.")
    edge_count: int | None = Field(None, description="The number of edges in the answer.")
    vertex_count: int | None = Field(None, description="The number of vertices at all sites.")
    components: int | None = Field(None, description="The number of trees in the answer.")
    by_site: dict[str, SiteShare] | None = Field(
        None, description="For an answer with edges, each site's part of it."
    )
    skipped: int = Field(0, description="Bad rows that were left out.")
    edges: EdgeTable | None = Field(None, description="The answer's edges, if they were collected.")
    shared_vertices: list[str] | None = Field(
        None,
        description="The shared vertices, if the answer was collected and is small enough to draw.",
    )
    partial: bool | None = Field(None, description="Whether only some of the sites took part.")
    left_out: dict[str, str] | None = Field(None, description="The others, each with the reason.")
    vertices_missing: int | None = Field(
        None,
        description="The vertices that only those sites had when they last took part in a run. "
        "Null if the coordinator does not know.",
    )
    not_collected: list[str] | None = Field(
        None, description="With collect_allowed, the sites that kept their edges of the answer."
    )
    explanation: str | None = Field(None, description="Why the answer is no, if it is.")

    @model_serializer(mode="wrap")
    def _only_set(self, write: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # With a return type, the OpenAPI description would give that in place of the fields.
        return {name: value for name, value in write(self).items() if name in self.model_fields_set}

    @property
    def negative(self) -> bool:
        """Whether the answer is no: not minimal, infeasible or not connected."""
        return self.explanation is not None


def shape_of(answer: Answer) -> str:
    """The word for a spanning answer: tree or forest."""
    return "tree" if answer.components == 1 else "forest"


def size_of(answer: Answer, noun: str = "edge") -> str:
    """The answer's weight, edges and vertices, for a headline."""
    vertices = counted(answer.vertex_count, "vertex", "vertices")
    return f"weight {total_of(answer)}, {counted(answer.edge_count, noun)}, {vertices}"


def total_of(answer: Answer) -> str:
    """The answer's weight as it is printed: with the decimals of its edges, and with its unit."""
    total = answer.total_weight or 0
    if isinstance(total, float) and answer.edges is not None:
        # Where weights of both signs cancel, the total alone does not show its decimals.
        weights = numbers_from_arrow(answer.edges["weight"])
        if weights.dtype.kind == "f" and weights.min(initial=0) < 0 and np.abs(weights).max() < 1e8:
            total = round(total, 6) if (weights.round(6) == weights).all() else total
    return amount(total, answer.unit)
