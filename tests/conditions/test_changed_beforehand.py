"""Every registered question under any conditions equals that on tables changed beforehand."""

import operator
import os
from typing import NamedTuple
from unittest.mock import patch

import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import SecretStr

import fedmst
from coordinator.problems import PROBLEMS, parse_question
from site_agent.snapshots.pseudonyms import Pseudonyms
from site_protocol.registry import ALGORITHMS
from tests.federations import PAPER, parse, pooled

OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
VALUES = {"capacity": [10, 100, 400], "status": ["built", "it's planned"]}
SCHEMA = pa.schema(
    {"source": pa.string(), "target": pa.string(), "weight": pa.int64(), "id": pa.int64()}
    | {"capacity": pa.int64(), "status": pa.string()}
)
QUESTIONS = {
    name: [{"problem": name, **options} for options in problem.examples.values()]
    for name, problem in PROBLEMS.items()
}
QUESTIONS["mst"] += [{"algorithm": algorithm} for algorithm in ALGORITHMS] + [{"maximum": True}]
QUESTIONS["compare"] = [{"problem": "compare", "bands": [2], "max_prim_rounds": 0}]
KEY = "a key of sixteen letters"


class Row(NamedTuple):
    site: str
    source: str
    target: str
    weight: int
    id: int | None = None
    capacity: int | None = None
    status: str | None = None


@st.composite
def tables(draw):
    """The paper's example, whose vertices the questions name, with ties, loops and parallels."""
    ends = st.sampled_from([str(vertex) for vertex in range(1, 11)])
    further = st.tuples(st.sampled_from(["s0", "s1", "s2"]), ends, ends, st.integers(0, 9))
    edges = pooled(parse(PAPER)) + draw(st.lists(further, max_size=12))
    others = [st.sampled_from([*values, *values, None]) for values in VALUES.values()]
    return [Row(*edge, number, *map(draw, others)) for number, edge in enumerate(edges)]


@st.composite
def conditions(draw, rows, may_build):
    def test(column):
        return st.tuples(st.just(column), *map(st.sampled_from, ([*OPERATORS], VALUES[column])))

    def entry(row):
        ends = draw(st.permutations([row.source, row.target]))
        details = draw(st.sets(st.sampled_from(["site", "id"])))
        return {"source": ends[0], "target": ends[1]} | {key: getattr(row, key) for key in details}

    tests = st.lists(test("capacity") | test("status"), max_size=2)
    listed = st.lists(st.sampled_from(rows), max_size=3)
    drawn = {
        "where": draw(tests)[: draw(st.integers(0, 2))],
        "ban": list(map(entry, draw(listed))),
        "avoid": draw(st.lists(st.sampled_from(["2", "5", "6"]), max_size=2)),
        "built": list(map(entry, draw(listed))) * may_build,
        "built_where": draw(tests) * may_build,
        "carry": draw(st.lists(st.sampled_from([*VALUES]), max_size=2)),
    }
    return {name: value for name, value in drawn.items() if value} or {"carry": ["status"]}


def passes(row, tests):
    return all(
        getattr(row, column) is not None and OPERATORS[op](getattr(row, column), value)
        for column, op, value in tests
    )


def is_listed(row, entries):
    return any(
        {entry["source"], entry["target"]} == {row.source, row.target}
        and (entry.get("site", row.site), entry.get("id", row.id)) == (row.site, row.id)
        for entry in entries
    )


def is_built(row, given):
    by_test = "built_where" in given and passes(row, given["built_where"])
    return by_test or is_listed(row, given.get("built", []))


def changed(rows, given):
    """The rows as an owner would edit them. A loop keeps a vertex that has lost its edges."""
    avoided = set(given.get("avoid", []))
    kept = [
        row._replace(weight=0) if is_built(row, given) else row
        for row in rows
        if passes(row, given.get("where", []))
        and not is_listed(row, given.get("ban", []))
        and avoided.isdisjoint([row.source, row.target])
    ]
    had, has = ({(row.site, end) for row in own for end in row[1:3]} for own in (rows, kept))
    return kept + [Row(site, end, end, 0) for site, end in sorted(had - has) if end not in avoided]


def as_options(given, name=str):
    """The conditions as a question takes them, with each vertex by this name."""
    options = dict(given)
    for key in given.keys() & {"where", "built_where"}:
        options[key] = [f"{column} {op} {value}" for column, op, value in given[key]]
    for key in given.keys() & {"ban", "built"}:
        options[key] = [e | {end: name(e[end]) for end in ("source", "target")} for e in given[key]]
    return options | {"avoid": list(map(name, given.get("avoid", [])))}


def answer(rows, sites, options):
    sources = {
        site: pa.Table.from_pylist([row._asdict() for row in rows if row.site == site], SCHEMA)
        for site in sites
    }
    try:
        result = fedmst.solve(sources, parse_question(**options)).result.model_dump()
    except fedmst.BadInputError as error:
        return {"refused": error.message}
    lines = result.get("contenders") or []
    return result | {"contenders": [(line["name"], line["total_weight"]) for line in lines]}


def without_extras(value, rows, given):
    """A result without `built` and `attributes`, which are checked against the rows."""
    if isinstance(value, list):
        return [without_extras(item, rows, given) for item in value]
    if not isinstance(value, dict):
        return value
    if {"site", "source", "weight", "id"} <= value.keys() and value["id"] is not None:
        row, builds = rows[value["id"]], given.keys() & {"built", "built_where"}
        carried = {column: getattr(row, column) for column in given.get("carry", [])}
        assert value.pop("built", None) == (is_built(row, given) if builds else None)
        assert value.pop("attributes", {}) == carried
    return {key: without_extras(item, rows, given) for key, item in value.items()}


def check(data, options, name=str):
    rows = data.draw(tables())
    given = data.draw(conditions(rows, may_build=not options.get("maximum")))
    options = options | {"engine": data.draw(st.sampled_from(["fast", "fast", "auto"]))}
    sites = sorted({row.site for row in rows})
    got = answer(rows, sites, options | as_options(given, name))
    assert without_extras(got, rows, given) == answer(changed(rows, given), sites, options)


@pytest.mark.parametrize("problem", PROBLEMS)
@settings(max_examples=settings().max_examples // 3, phases=[Phase.generate])
@given(data=st.data())
def test_a_question_under_conditions(problem, data):
    check(data, data.draw(st.sampled_from(QUESTIONS[problem])))


@pytest.mark.parametrize("key", ["", KEY], ids=["names", "pseudonyms"])
@settings(max_examples=settings().max_examples // 2, phases=[Phase.generate])
@given(data=st.data(), maximum=st.booleans())
def test_a_site_that_streams_applies_them_before_it_drops_a_row(key, data, maximum):
    variables = {"FEDMST_STREAM_ROWS": "1"} | ({"FEDMST_PSEUDONYM_KEY": key} if key else {})
    with patch.dict(os.environ, variables), patch("site_agent.sources.memory._BATCH_ROWS", 3):
        check(data, {"maximum": maximum}, Pseudonyms(SecretStr(key)).of if key else str)
