"""Whatever a coordinator sends, it learns no more of the weights than the site charges for.

Two tables have the same edges, and weights that differ but are in the same order. Both get the same
queries, and their replies may differ in no more values than were charged. The queries are those of
honest runs of every registered question, changed, repeated and shuffled. Replies are compared as
JSON, so the test does not rely on what their fields declare. Some runs have conditions, which may
test a column that the owner offers without noticing that it is a copy of the weights.
"""

import asyncio
import json
import re
from collections import Counter
from itertools import accumulate

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from site_agent.preview import exposures
from site_agent.queries import RUNS, query_class
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings
from site_agent.sources import open_source
from site_agent.state.journal import Call, MemoryJournal
from site_protocol.errors import FedmstError
from site_protocol.messages.policy import PASSING_ON
from site_protocol.wire.encoding import decode
from tests.federations import PAPER, parse, table
from tests.site_agent.honest import honest_runs

EDGES = parse(PAPER.partition("|")[0] + ", 3-4 9, 6-6 1, 8-1 4, 7-2 12")["s0"]
"""The paper's first site with ties, parallel edges and a loop. Only the weights' order is used."""
RANKS = sorted({edge.weight for edge in EDGES})
RANDOM_OR_COUNTS = {"agent", "seal", "tags", "shown", "shown_in_all", "left_today"}


@pytest.mark.parametrize("question", RUNS, ids=str)
def test_every_query_of_every_question_is_tried(question):
    sent = {kind for run in honest_runs()[question] for kind, _ in run}
    assert {query.kind for query in RUNS[question].handlers} <= sent


class Site:
    """A site that is driven by hand, and all the values that it has sent."""

    def __init__(self, weights, **rules):
        by_rank = dict(zip(RANKS, weights, strict=True))
        self.weights = set(weights)
        edges = table([e._replace(weight=by_rank[e.weight]) for e in EDGES])
        edges = edges.append_column("copy", edges["weight"])
        self.source = open_source(edges.append_column("kind", [[i % 3 for i in range(len(edges))]]))
        self.settings = SiteSettings(allow_conditions=True, attributes=["copy", "kind"], **rules)
        self.agent = Agent(self.source, self.settings, MemoryJournal("s0"), inline=True)
        self.values = set()

    async def ask(self, run, kind, query):
        """The reply as JSON, or the failure."""
        sent = json.dumps(query).encode()
        try:
            body = await self.agent.answer(Call(run, -1, kind, sent, ""), None)
        except FedmstError as error:
            return error
        return json.loads(decode(query_class(kind, sent).reply, body.data).model_dump_json())

    def note(self, message, place):
        """Keep each value of a reply. An edge is one value, however and whenever it is shown."""
        fields = {name: value for name, value in message.items() if name not in RANDOM_OR_COUNTS}
        if "labels" in fields and fields["edges"]:
            del fields["labels"]  # They follow from the edges.
        if fields.pop("masked", None) and message["edge_count"] > 1:
            self.values.add(("total", id(self), message["edge_count"]))
        if "subtotal" in fields:
            total = int(fields.pop("subtotal"))
            if message.get("edge_count", message.get("listed_edges")):
                self.values.add(self.edge_of(total) or ("total", total))
        lists = {name: value for name, value in fields.items() if isinstance(value, list)}
        for name in fields.keys() - lists.keys():
            if isinstance(fields[name], dict):
                self.note(fields[name], (*place, name))
            else:
                self.values.add((place, name, fields[name]))
        # The columns that go with the weights or the costs make one value of each row.
        main = next((name for name in ("weight", "cost") if name in lists), None)
        aligned = [name for name in lists if main and len(lists[name]) == len(lists[main])]
        columns = [aligned, *([name] for name in lists if name not in aligned)]
        for names in filter(None, columns):
            seen = Counter()
            for row in zip(*(lists[name] for name in names), strict=True):
                edge = "weight" in names and self.edge_of(row[names.index("weight")])
                seen[text := json.dumps(row)] += 1
                self.values.add(edge or (place, *names, text, seen[text]))

    def edge_of(self, number):
        """An arc's gain is its weight, perhaps negated and with a large power of 2 added."""
        for weight in self.weights:
            for rest in int(number) - weight, int(number) + weight:
                if rest == 0 or (rest > 1024 and rest.bit_count() == 1):
                    return "edge", weight
        return None


def changed(draw, name, value):
    """A field of a query, or another value of its kind."""
    if isinstance(value, dict):
        return {key: changed(draw, key, own) for key, own in value.items()}
    if draw(st.integers(0, 3)):
        return value
    weights, positions = st.integers(0, 40), st.integers(0, 6)
    if re.search("limit|within|best|weight$|cost|price|fee", name):
        kind = weights
    elif name == "claimed":
        return draw(st.lists(st.booleans(), min_size=1, max_size=7))
    else:
        example = value[0] if value and isinstance(value, list) else value
        kind = {bool: st.booleans(), int: positions}.get(type(example))
    if kind is None:
        return value
    if isinstance(value, list):
        return draw(st.lists(kind, min_size=len(value), max_size=len(value)))
    return draw(kind)


def listed(edges):
    ends = {end: [getattr(edge, end) for edge in edges] for end in ("source", "target")}
    return ends | {"id": [None] * len(edges)}


TESTS = st.lists(
    st.builds("copy{}{}".format, st.sampled_from(["<", ">=", "!="]), st.integers(0, 30))
    | st.builds("kind!={}".format, st.integers(0, 2)),
    min_size=1,
    max_size=2,
)
LISTED = st.lists(st.sampled_from(EDGES), min_size=1, max_size=4).map(listed)
CONDITIONS = st.lists(
    st.one_of(
        st.tuples(st.sampled_from(["where", "built_where"]), TESTS),
        st.tuples(st.sampled_from(["ban", "built"]), LISTED),
        st.sampled_from([("avoid", ["8"]), ("carry", ["copy", "kind"])]),
    ),
    min_size=1,
    max_size=2,
).map(dict)


@st.composite
def dishonest_run(draw, question):
    """An honest run's queries, with some left out, repeated, moved or taken from another run."""
    honest = honest_runs()[question]
    (_, opening), *queries = draw(st.sampled_from(honest))
    pool = [query for run in honest for query in run[1:]]
    queries = queries[:3] + queries[3:][-3:]
    for _ in range(draw(st.integers(0, 3))):
        place = draw(st.integers(0, len(queries)))
        queries[place : place + draw(st.integers(0, 1))] = draw(
            st.lists(st.sampled_from(pool), max_size=2)
        )
    opening = opening | {
        "collect": draw(st.booleans()),
        "engine": draw(st.sampled_from(["fast", "fast", "star"])),
    }
    if draw(st.integers(0, 2)) == 0:
        opening["conditions"] = draw(CONDITIONS)
    return [("open", opening), *((kind, changed(draw, kind, query)) for kind, query in queries)]


def fitted(query, failure):
    """The query with a list of the length that the site has asked for, if it has."""
    if not (sizes := re.search(r"a list of (\d+) where (\d+) are due", str(failure))):
        return None
    given, due = map(int, sizes.groups())
    return {
        name: (value * due or [True] * due)[:due]
        if isinstance(value, list) and len(value) == given
        else value
        for name, value in query.items()
    }


async def send(sites, run, queries):
    """Send both sites a run. Returns what each says in the end that it has shown."""
    history, agreed = (), True
    for kind, query in queries:
        query = query | {"run": "earlier"} if "run" in query else query
        replies = [await site.ask(run, kind, query) for site in sites]
        if retry := fitted(query, replies[0]):
            query, replies = retry, [await site.ask(run, kind, retry) for site in sites]
        asked = json.dumps([kind, query | {"collect": None}])
        failed = [isinstance(reply, FedmstError) for reply in replies]
        if failed[0] != failed[1]:
            if agreed:  # Otherwise it follows from a value that has been counted.
                for site, own in zip(sites, failed, strict=True):
                    site.values.add((history, asked, own))
            break
        if not failed[0] and history[-1:] != (asked,):  # A repeat gets the same reply.
            history += (asked,)
            for site, reply in zip(sites, replies, strict=True):
                site.note(reply, (history,))
            agreed &= sites[0].values == sites[1].values
    last = [site.agent._journal.last_entry(run) for site in sites]
    return [entry.shown for entry in last]


def describe(values, runs):
    return "\n".join([*(str(value)[-150:] for value in values), *map(json.dumps, runs.values())])


def weights_in_order(first):
    steps = st.lists(st.integers(1, 4), min_size=len(RANKS) - 1, max_size=len(RANKS) - 1)
    return st.tuples(first, steps).map(lambda drawn: list(accumulate(drawn[1], initial=drawn[0])))


WEIGHTS = weights_in_order(st.sampled_from([1, 1, 2, 5, 0, -3]))
CAPS = st.sampled_from([None, None, "max_edges_per_run", "max_edges_per_day"])


@pytest.mark.parametrize("question", RUNS, ids=str)
@settings(max_examples=2 * settings().max_examples, phases=[Phase.generate])  # Shrinking is slow.
@given(data=st.data(), first=WEIGHTS, second=WEIGHTS, rule=CAPS, cap=st.integers(0, 12))
def test_replies_differ_in_no_more_values_than_are_charged(
    question, data, first, second, rule, cap
):
    rules = {rule: cap} if rule else {}
    rules |= {"problems": [question[0]]} if question[0] in PASSING_ON else {}
    sites = [Site(weights, **rules) for weights in (first, second)]
    runs = {"one": data.draw(dishonest_run(question))}
    if rule == "max_edges_per_day":
        runs["two"] = data.draw(dishonest_run(question))
    if any("run" in query for queries in runs.values() for _, query in queries):
        runs = {"earlier": honest_runs()["mst", "sealed"][0], **runs}

    async def send_all():
        return [await send(sites, run, queries) for run, queries in runs.items()]

    shown = asyncio.run(send_all())
    for index, (site, other) in enumerate((sites, sites[::-1])):
        differing = site.values - other.values
        assert len(differing) <= sum(run[index].charged for run in shown), describe(differing, runs)
        if rule:
            assert len(differing) <= cap * (len(runs) if rule == "max_edges_per_run" else 1)
    (most,) = (
        own
        for own in exposures(sites[0].source, sites[0].settings)
        if (own.problem, own.algorithm) == question
    )
    got = shown[-1][0]
    if "conditions" in [*runs.values()][-1][0][1]:
        most.edges, most.charged = most.edges_under_conditions, most.charged_under_conditions
    assert got.candidates <= most.weights and got.edges <= most.edges
    assert most.costs is None or got.distances <= most.costs
    assert most.charged is None or got.charged <= most.charged


NO_VERTEX = [False] * 7
LEGS = {"source": [0] * 6, "target": [1, 2, 3, 4, 5, 6]}
SIEVE = {"problem": "mst", "algorithm": "sieve", "engine": "fast"}


@pytest.mark.parametrize(
    "queries",
    [
        [("open", SIEVE), *(("sieve", {"shared": NO_VERTEX, "limit": n}) for n in (9, 30))],
        [("open", SIEVE), ("sieve", {"shared": NO_VERTEX}), ("commit", {"won": []})],
        [
            ("open", {"problem": "path"}),
            ("search", {"plan": {"shared": NO_VERTEX, "floats": False, "source": 0}}),
            ("trace_legs", LEGS),
        ],
    ],
    ids=["counts", "totals", "legs"],
)
def test_what_got_past_the_caps_of_release_0_2_0(queries):
    even, steep = range(100, 100 + len(RANKS)), [3**rank for rank in range(len(RANKS))]
    sites = Site(list(even)), Site(steep)
    _, shown = asyncio.run(send(sites, "r", queries))
    assert 0 < len(sites[1].values - sites[0].values) <= shown.charged


@pytest.mark.parametrize(
    "conditions",
    [{"where": ["copy<99"]}, {"built_where": ["kind=0"]}, {"built": listed(EDGES[:5])}],
    ids=["a copy of the weights", "signs by a test", "signs by a list"],
)
def test_counts_that_a_condition_makes_depend_on_the_weights(conditions):
    """With no vertex shared but 1 and 8, a sieve shows one link and a count of other edges."""
    shared = [True, *[False] * 5, True]
    queries = [("open", SIEVE | {"conditions": conditions}), ("sieve", {"shared": shared})]
    sites = Site(list(range(-50, -50 + len(RANKS)))), Site(list(range(95, 95 + len(RANKS))))
    for index, shown in enumerate(asyncio.run(send(sites, "r", queries))):
        assert len(sites[index].values - sites[1 - index].values) <= shown.charged
        assert shown.charged > shown.edges
