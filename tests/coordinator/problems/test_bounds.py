"""No list in a question is as long as the asker likes."""

from math import nan

import pyarrow as pa
import pytest
from pydantic import Field, ValidationError

from coordinator.problems import PROBLEMS, bounds, parse_question
from coordinator.problems.base import Question
from fedmst import BadInputError, Verify


def list_options():
    """Each question's options that take a list, with the bound that they declare."""
    for name, problem in PROBLEMS.items():
        for key, schema in problem.question.model_json_schema()["properties"].items():
            forms = [schema, *schema.get("anyOf", ())]
            if any(form.get("type") == "array" for form in forms):
                yield name, key, max(form.get("maxItems", 0) for form in forms)


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_question_refuses_a_long_list_of_sites(name):
    example = next(iter(PROBLEMS[name].examples.values()))
    with pytest.raises(BadInputError, match=r"sites.*at most 10000"):
        parse_question(problem=name, **{**example, "sites": ["a"] * 10_001})


@pytest.mark.parametrize(("name", "key", "declared"), list(list_options()))
def test_every_list_of_every_question_is_bounded(name, key, declared):
    kind, length = PROBLEMS[name].question, max(declared, bounds.MOST_ITEMS) + 1
    unchecked = kind.model_construct(**{key: pa.nulls(length)})
    for field in kind.model_fields.keys() - vars(unchecked).keys():
        vars(unchecked)[field] = None
    with pytest.raises(ValueError, match=f"{key} has {length:,} items"):
        unchecked._bound_lists()


def test_a_new_question_is_bounded_at_any_depth_unless_it_declares_its_own_bound(monkeypatch):
    class Later(Question):
        groups: list[list[int]] = []
        many: list[int] | None = Field(None, max_length=9)

    monkeypatch.setattr(bounds, "MOST_ITEMS", 3)
    assert Later(problem="later", groups=[[1, 2, 3]], many=[1] * 9)
    assert Verify(tree=[{"source": "a", "target": "b"}] * 4)
    for groups in [[]] * 4, [[1, 2, 3, 4]]:
        with pytest.raises(ValidationError, match="groups has 4 items, and may have at most 3"):
            Later(problem="later", groups=groups)


def test_a_listed_edge_with_a_number_that_no_column_holds_is_refused():
    with pytest.raises(BadInputError, match="expected a table of edges"):
        parse_question(ban=[{"source": "a", "target": "b", "attributes": {"size": 2**70}}])


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"a": -0.5}, "mst.a: Input should be greater than or equal to 0"),
        ({"problem": "clusters", "threshold": nan}, "clusters.threshold: Input should be a finite"),
    ],
)
def test_a_wrong_number_has_one_fault_though_it_could_be_of_two_types(options, fault):
    with pytest.raises(BadInputError, match=f"^{fault}[^;]*$"):
        parse_question(**options)
