"""The coordinator's routes, and the limits and operations of both services."""

import json
import os

import jsonschema_rs
import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from coordinator.records import Result
from fedmst import BadInputError, Mst, Verify
from site_agent.queries import QUERIES
from site_protocol.registry import QUESTIONS
from site_protocol.version import RELEASE
from site_protocol.wire.encoding import ARROW_START, encode
from tests.federations import PAPER, SITES, parse
from tests.services import proxy
from tests.services.rig import TOKEN, command, eventually, log_of, random_sites, token_of


@pytest.fixture
def http(rig):
    rig.load(parse(PAPER))
    return rig.http


def test_a_run_has_the_documented_shape(http):
    question = {"problem": "mst", "algorithm": "links", "collect": True, "a": 10, "b": 1}
    response = http.post("/v1/runs?wait=60", json=question)
    run = response.json()
    assert (response.status_code, run["status"], run["error"]) == (200, "succeeded", None)
    assert {"site": "s0", "source": "4", "target": "3", "weight": 4, "id": None} in run["result"][
        "edges"
    ]
    assert run["cost"]["models"]["algorithm"] == {"messages": 6, "total": 66, "elapsed": 22}
    assert http.get(response.headers["location"]).json() == run


def test_a_run_is_202_while_it_runs_and_200_once_it_has_failed(rig, http):
    rig.proxies["s0"].fault = proxy.drop_request
    started = http.post("/v1/runs", json={})
    assert (started.status_code, started.json()["result"]) == (202, None)
    ended = http.post("/v1/runs?wait=60", json={})
    assert (ended.status_code, ended.json()["error"]["site"]) == (200, "s0")
    assert http.get(f"/v1/runs/{started.json()['id']}?wait=60").json()["status"] == "failed"


def test_edges_stay_at_the_sites_unless_collected(http):
    result = http.post("/v1/runs?wait=60", json={"problem": "mst"}).json()["result"]
    assert (result["total_weight"], result["edges"]) == (45, None)


def test_runs_are_listed_in_pages_and_can_be_pruned(rig, http, capsys, monkeypatch):
    ids = [rig.client.solve().id for _ in range(3)]
    assert [run.id for run in rig.client.runs(offset=1, limit=2).runs] == ids[1::-1]
    assert rig.client.prune(older_than_days=1) == 0
    assert rig.client.prune(older_than_days=0) >= 3
    with pytest.raises(BadInputError, match=f"there is no run {ids[0]}"):
        rig.client.get(ids[0])


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b'{"problem": "tsp"}', 422, "'tsp'"),
        (b'{"algorithm": "kruskal"}', 422, "algorithm"),
        (b'{"algoritm": "prim"}', 422, "algoritm: unknown option"),
        (b'{"sites": ["http://elsewhere.invalid"]}', 422, "there is no site"),
        (b'{"problem": "degree", "vertex": "4"}', 422, "either at_most or exactly"),
        (b'{"a": NaN}', 422, "a"),
        (b'{"problem": "arborescence", "root": "\\ud800"}', 422, "root"),
        (b'{"problem"', 422, "JSON"),
        (b"\xff\xfe\x00", 4, "body"),
        (b"[" * 33 + b"]" * 33, 422, "max_json_depth = 32"),
        (b"[" * 900_000, 422, "max_json_depth = 32"),
        (b" " * 1_000_001, 413, "max_request_bytes = 1000000"),
        (
            json.dumps({"problem": "arborescence", "root": "x" * 5000}).encode(),
            422,
            "max_name_length",
        ),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_request_gets_a_problem_document_that_names_the_cause(http, body, status, cause):
    response = http.post("/v1/runs", content=body, headers={"content-type": "application/json"})
    assert str(response.status_code).startswith(str(status))
    assert response.headers["content-type"] == "application/problem+json"
    assert cause in response.json()["detail"] and response.json()["status"] == response.status_code


def test_the_client_sends_a_long_tree_as_arrow(rig):
    rig.load(random_sites(1, vertex_count=900, edge_count=3000))
    tree = rig.client.solve().to_arrow()
    assert encode(question := Verify(tree=tree)).startswith(ARROW_START)
    assert rig.client.solve(question).result.minimal
    assert rig.client.solve(Verify(tree=tree.slice(1))).result.reason == "not spanning"


def test_a_body_that_is_not_sent_as_json_is_told_so(http):
    form = {"content-type": "application/x-www-form-urlencoded"}
    response = http.post("/v1/runs", content=b'{"algorithm": "links"}', headers=form)
    assert "content-type: application/json" in response.json()["detail"]


@pytest.mark.parametrize("role", ["coordinator", "site"])
def test_a_body_of_no_stated_length_is_cut_off_at_the_limit(rig, role):
    client, path = (
        (rig.http, "/v1/runs")
        if role == "coordinator"
        else (rig.site_http("s0"), "/v1/runs/r/open")
    )
    response = client.post(path, content=(bytes(100_000) for _ in range(30)))
    assert (response.status_code, response.json()["code"]) == (413, "too_large")


def test_a_full_queue_answers_429_and_a_waiting_run_can_be_cancelled(rig, http):
    rig.proxies["s0"].fault = proxy.at("open", proxy.hang)
    runs = [rig.client.start(Mst()).id for _ in range(4 + 50)]
    response = http.post("/v1/runs", json={})
    assert (response.status_code, response.headers["retry-after"]) == (429, "1")
    assert "max_queued_runs = 50" in response.json()["detail"]
    assert rig.client.get(runs[-1]).status == "queued"
    assert {rig.client.cancel(run).status for run in reversed(runs)} == {"cancelled"}


def test_a_site_turns_away_another_protocol_version(rig):
    response = rig.site_http("s0").get("/v1/site", headers={"fedmst-protocol": "2"})
    assert "speaks protocol 1, and the coordinator 2" in response.json()["detail"]


def test_fedmst_sites_shows_reachability_version_and_policy(rig, capsys, monkeypatch):
    monkeypatch.setenv("FEDMST_TOKEN", TOKEN)
    rig.proxies["s2"].fault = proxy.drop_request
    status, sites = command(capsys, "sites", "--coordinator", rig.coordinator.url)
    assert (status, [site["reachable"] for site in sites]) == (3, [True, True, False])
    assert (sites[0]["version"], sites[0]["policy"]["collect"]) == (RELEASE, True)


def test_logs_are_json_and_carry_the_run_id(rig, http):
    run = rig.client.solve()

    def about(service):
        return [line["message"] for line in log_of(service) if line.get("run") == run.id]

    assert about(rig.coordinator) == ["run started", "run succeeded"]
    for name in SITES:
        eventually(lambda name=name: about(rig.sites[name]) == ["run opened", "run ended"])


def test_metrics_count_runs_and_messages(rig, http):
    def total(client, name):
        families = text_string_to_metric_families(client.get("/metrics").text)
        return sum(s.value for family in families for s in family.samples if s.name == name)

    watched = [(http, "fedmst_runs_total"), (http, "fedmst_messages_total")]
    watched.append((rig.site_http("s0"), "fedmst_site_queries_total"))
    before = [total(*metric) for metric in watched]
    cost = rig.client.solve().cost
    grown = [total(*metric) - then for metric, then in zip(watched, before, strict=True)]
    assert grown == [1, cost.messages, cost.rounds]


def test_the_openapi_examples_all_run(http):
    body = http.get("/openapi.json").json()["paths"]["/v1/runs"]["post"]["requestBody"]
    examples = body["content"]["application/json"]["examples"].values()
    runs = [http.post("/v1/runs?wait=120", json=example["value"]).json() for example in examples]
    assert {run["status"] for run in runs} == {"succeeded"}
    assert {run["problem"] for run in runs} == set(QUESTIONS)


@pytest.mark.parametrize("role", ["coordinator", "site"])
def test_schemathesis_finds_no_server_error(rig, http, role):
    client, token = (
        (http, TOKEN) if role == "coordinator" else (rig.site_http("s2"), token_of("s2"))
    )
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
    for operation in (found.ok() for found in schema.get_all_operations()):
        modes = [operation.as_strategy(generation_mode=m) for m in schemathesis.GenerationMode]

        @settings(max_examples=int(os.environ.get("FUZZ_CASES", 15)))
        @given(st.one_of(modes))
        def ask(case):
            headers = {"authorization": f"Bearer {token}"}
            assert case.call(base_url=str(client.base_url), headers=headers).status_code < 500

        ask()
    service = rig.coordinator if role == "coordinator" else rig.sites["s2"]
    assert not [line for line in log_of(service) if line["level"] == "error"]


def test_real_replies_fit_the_typed_schemas(http):
    document = http.get("/openapi.json").json()
    schemas, post = document["components"]["schemas"], document["paths"]["/v1/runs"]["post"]
    assert set(schemas["Result"]["properties"]) == set(Result.model_fields)
    assert "TreeEdge" in json.dumps(schemas["Result"]["properties"]["edges"])
    for example in post["requestBody"]["content"]["application/json"]["examples"].values():
        run = http.post("/v1/runs?wait=120", json=example["value"]).json()
        own = schemas["Result"]["x-by-problem"][run["problem"]]
        assert set(run["result"]) <= set(schemas[own["$ref"].rpartition("/")[2]]["properties"])
        for value, schema in (run, {"$ref": "#/components/schemas/Run"}), (run["result"], own):
            jsonschema_rs.validate(schema | {"components": document["components"]}, value)


def test_each_of_a_site_s_queries_is_a_typed_operation_that_needs_no_step(rig, http):
    site = rig.site_http("s0")
    document = site.get("/openapi.json").json()
    assert {f"/v1/runs/{{run}}/{kind}" for kind in QUERIES} <= set(document["paths"])
    steps = [("open", {"problem": "mst", "algorithm": "prim"})]
    steps += [("neighbours", {"vertex": 0}), ("neighbours", {"vertex": 1}), ("close", {})]
    replies = [site.post(f"/v1/runs/by-hand/{kind}", json=query).json() for kind, query in steps]
    assert replies[1]["weight"] != replies[2]["weight"]
    for (kind, _), reply in zip(steps, replies, strict=True):
        answered = document["paths"][f"/v1/runs/{{run}}/{kind}"]["post"]["responses"]["200"]
        schema = answered["content"]["application/json"]["schema"]
        jsonschema_rs.validate(schema | {"components": document["components"]}, reply)
