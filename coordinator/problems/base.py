"""What a federation can be asked: the body of `POST /v1/runs`, and the Python API's arguments."""

from typing import Annotated, Any, Literal, Self

import pyarrow as pa
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from associative_core.engines.choice import EngineChoice
from coordinator.tables import EdgeList
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Weight
from site_protocol.wire.encoding import ARROW, decode, explain, media_type


def _as_text(name: object) -> object:
    return str(name) if type(name) is int else name


Vertex = Annotated[
    str, Field(min_length=1), BeforeValidator(_as_text, json_schema_input_type=str | int)
]
Price = Annotated[int, Field(ge=0, le=10**15)] | Annotated[float, Field(ge=0, le=1e15)]
Bands = Annotated[int, Field(ge=1, le=1024)]
Degree = Annotated[int, Field(ge=0, lt=2**63)]


class _Question(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, populate_by_name=True, serialize_by_alias=True
    )

    a: Price = Field(1, description="The cost of one message.")
    b: Price = Field(1, description="The cost of one local operation.")
    collect: bool = Field(False, description="Fetch the answer's edges from the sites.")
    engine: EngineChoice = Field("auto", description="`auto` uses `star` on small tables.")
    skip_invalid: bool = Field(False, description="Skip and count bad rows.")

    def _one_of(self, first: str, second: str) -> Self:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise ValueError(f"give either {first} or {second}")
        return self


class Mst(_Question):
    """The minimum spanning forest."""

    problem: Literal["mst"] = "mst"
    algorithm: Literal["sieve", "links", "prim"] = "sieve"
    bands: Bands | None = Field(None, description="More bands show fewer edges, in more rounds.")
    maximum: bool = False

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if self.bands is not None and self.algorithm != "sieve":
            raise ValueError("bands go with the algorithm sieve only")
        return self


class Compare(_Question):
    """Every MST algorithm side by side, and pooling."""

    problem: Literal["compare"] = "compare"
    bands: Annotated[list[Bands], Field(max_length=16)] = [2, 4, 8, 16]
    maximum: bool = False
    max_prim_rounds: Degree = Field(2000, description="Past this, `prim` is predicted, not run.")


class Verify(_Question):
    """Is a list of edges, or an earlier run's tree, a minimum spanning forest of today's tables?"""

    problem: Literal["verify"] = "verify"
    tree: EdgeList | None = None
    run: Annotated[str, Field(min_length=1, max_length=80)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._one_of("tree", "run")


class DegreeLimit(_Question):
    """The lightest spanning forest in which a vertex has at most, or exactly, so many edges."""

    problem: Literal["degree"] = "degree"
    vertex: Vertex
    at_most: Degree | None = None
    exactly: Degree | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._one_of("at_most", "exactly")


class Arborescence(_Question):
    """The lightest arcs by which the root reaches every vertex."""

    problem: Literal["arborescence"] = "arborescence"
    root: Vertex
    maximum: bool = False


class Branching(_Question):
    """The heaviest arcs that have no cycle and no head in common."""

    problem: Literal["branching"] = "branching"


class Cycle(_Question):
    """A cycle in which each arc is the heaviest into its head, if there is one."""

    problem: Literal["cycle"] = "cycle"


class Clusters(_Question):
    """Single linkage: k clusters, or those that edges up to a threshold make."""

    problem: Literal["clusters"] = "clusters"
    k: Annotated[int, Field(ge=1, lt=2**63)] | None = None
    threshold: Weight | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._one_of("k", "threshold")


class Bottleneck(_Question):
    """The heaviest edge on the path between two vertices where that edge is lightest."""

    problem: Literal["bottleneck"] = "bottleneck"
    source: Vertex = Field(validation_alias="from", serialization_alias="from")
    target: Vertex = Field(validation_alias="to", serialization_alias="to")
    bands: Annotated[int, Field(ge=1, le=5)] = 4


AnyQuestion = (
    Mst | Compare | Verify | DegreeLimit | Arborescence | Branching | Cycle | Clusters | Bottleneck
)


def _as_options(options: object) -> object:
    if isinstance(options, bytes):  # as FastAPI passes a body of another type than JSON
        if media_type(options) == ARROW:
            return decode(Verify, options)  # a long tree
        raise ValueError("send JSON, with the header content-type: application/json")
    return {"problem": "mst", **options} if isinstance(options, dict) else options


Question = Annotated[AnyQuestion, Discriminator("problem"), BeforeValidator(_as_options)]
_QUESTION: TypeAdapter[AnyQuestion] = TypeAdapter(Question)


def named_vertices(question: AnyQuestion) -> list[pa.Array]:
    """The columns of vertex names that a question holds."""
    if isinstance(question, Verify) and question.tree is not None:
        return [question.tree["source"], question.tree["target"]]
    names = [name for option, name in question if option in ("vertex", "root", "source", "target")]
    return [pa.array(names, pa.string())]


def parse_question(**options: Any) -> AnyQuestion:
    """The question with these options, of which those that are None are left at their default."""
    try:
        return _QUESTION.validate_python({k: v for k, v in options.items() if v is not None})
    except ValidationError as error:
        raise BadInputError(explain(error.errors())) from None


def parse_number(text: str) -> int | float:
    """A number that was typed. An integer stays one, since a float would round a large one."""
    try:
        return int(text) if text.strip().lstrip("+-").isdigit() else float(text)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a number") from None
