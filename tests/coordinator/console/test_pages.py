import html
import re

import pytest

from coordinator.console.forms import COMMON, FORMS, FilledForm
from coordinator.problems import PROBLEMS
from coordinator.reports import MEDIA_TYPES, render
from fedmst import Client, Connect, Matrix, Run
from fedmst.export.output import Output
from tests.coordinator.console.serving import coordinator
from tests.coordinator.reports.samples import hostile_sites
from tests.federations import PAPER, parse


def text_of(page, pattern):
    return html.unescape(re.search(pattern + "[^>]*>([^<]*)", page.text)[1])


@pytest.mark.parametrize("model", [problem.question for problem in PROBLEMS.values()])
def test_every_option_of_every_problem_has_a_field(model):
    options = {field.serialization_alias or name for name, field in model.model_fields.items()}
    form = FORMS[model.model_fields["problem"].default]
    offered = {field.name for field in (*form.fields, *COMMON)}
    assert offered | {"problem", "collect"} == options


@pytest.mark.usefixtures("patient")
@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ({"problem": "mst", "bands": "4", "a": "2.5"}, "Minimum spanning tree: weight 45"),
        ({"problem": "mst", "maximum": "on"}, "Maximum spanning tree"),
        ({"problem": "compare", "bands": "2, 3"}, "Methods compared on a tree of weight 45"),
        ({"problem": "verify", "tree": "4, 3\r\n\r\n3,2,5"}, "Not minimal (not spanning)"),
        ({"problem": "degree", "vertex": "5", "at_most": "0"}, "Infeasible"),
        ({"problem": "clusters", "threshold": "7.5"}, "3 clusters: weight 28"),
        ({"problem": "bottleneck", "from": "1", "to": "7"}, "Bottleneck from 1 to 7: 5 – 4"),
        ({"problem": "arborescence", "root": "9"}, "Minimum arborescence from 9"),
        ({"problem": "connect", "terminals": '8, 9, "10"'}, "Tree over 3 terminals: weight 24"),
        ({"problem": "matrix", "from": "8, 3", "max_edges": "1"}, "4 pairs: a route joins 2"),
        ({"problem": "matrix", "pairs": "8,10\r\n3, 9"}, "Least costs of 2 pairs"),
        ({"problem": "branching"}, "Optimum branching"),
        ({"problem": "cycle"}, "ritical cycle"),
    ],
)
def test_each_form_leads_to_its_report(hub, typed, answer):
    assert answer in text_of(hub.post("/runs", data=typed), "<h1")


@pytest.mark.parametrize(
    ("typed", "place", "error"),
    [
        ({"problem": "mst", "bands": "many"}, "bands", "'many' is not a number"),
        ({"problem": "mst", "bands": "0"}, "bands", "greater than or equal to 1"),
        ({"problem": "mst", "a": "nan"}, "a", "Input should be"),
        ({"problem": "mst", "algorithm": "prim", "bands": "2"}, "", "sieve only"),
        ({"problem": "compare", "bands": "2, 2000"}, "bands", "1024"),
        ({"problem": "degree", "at_most": "2"}, "vertex", "required"),
        ({"problem": "degree", "vertex": "4"}, "", "either at most or exactly"),
        ({"problem": "bottleneck", "to": "4"}, "from", "required"),
        ({"problem": "verify", "tree": "a,b\nc"}, "tree", "line 2: write source,target"),
        ({"problem": "verify", "tree": 'a,"b'}, "tree", "line 1"),
    ],
)
def test_a_fault_is_told_at_its_field(typed, place, error):
    entry = FilledForm(typed["problem"], typed)
    assert entry.question() is None
    assert list(entry.errors) == [place]
    assert error in entry.errors[place]


@pytest.mark.usefixtures("patient")
def test_what_only_the_sites_can_tell_is_shown_at_the_form_too(hub):
    page = hub.post("/runs", data={"problem": "arborescence", "root": '"><b>'})
    assert page.status_code == 422
    assert text_of(page, 'role="alert"') == "no site has a vertex '\"><b>'"
    assert '"><b>' not in page.text
    assert 'id="tab-arborescence" checked' in page.text


@pytest.mark.usefixtures("patient")
def test_the_csv_of_a_tree_can_be_pasted_to_verify_it(tmp_path):
    with coordinator(hostile_sites()) as hub, Client(hub.url) as client:
        Output(str(tmp_path / "tree.csv")).write(client.solve().to_arrow())
        typed = {"problem": "verify", "tree": (tmp_path / "tree.csv").read_text()}
        assert "It is a minimum spanning tree" in text_of(hub.post("/runs", data=typed), "<h1")


def test_a_full_queue_is_told_at_the_form():
    with coordinator(parse(PAPER), max_running_runs=1, max_queued_runs=0) as hub:
        hub.wires["s0"].allowance = 0
        hub.post("/v1/runs", json={"problem": "mst"})
        page = hub.post("/runs", data={"problem": "mst"})
        assert page.status_code == 429
        assert "max_queued_runs" in text_of(page, 'role="alert"')


def test_a_site_that_is_down_comes_first_with_the_cause(hub):
    hub.wires["s1"].cut = True
    page = hub.get("/").text
    assert "1 of 2 up" in page
    assert page.index("<b>s1</b>") < page.index("the wire is cut") < page.index("<b>s0</b>")


def test_past_runs_are_paged_the_latest_first(hub, monkeypatch):
    monkeypatch.setattr("coordinator.console.views.RUNS_PER_PAGE", 2)
    runs = [hub.ask() for _ in range(3)]
    first, second, beyond = (hub.get(f"/runs?page={page}").text for page in (1, 2, 9))
    assert re.findall(r'href="./runs/(\w+)', first + second) == runs[::-1]
    assert 'rel="next"' in first
    assert 'rel="next"' not in second
    assert 'rel="prev" href="?page=2"' in beyond


def test_an_earlier_run_fills_the_form(hub):
    page = hub.get("/", params={"again": hub.ask(problem="bottleneck", **{"from": 1, "to": 7})})
    assert 'id="tab-bottleneck" checked' in page.text
    assert re.search(r'value="7"[^>]*name="to"', page.text)


@pytest.mark.parametrize(
    "question",
    [Connect(terminals=["Bath, ME", 'a "b"']), Matrix(pairs=[("a, b", "c"), ("c", "d")])],
)
def test_a_list_of_vertices_comes_back_from_its_form_unchanged(question):
    options = question.model_dump(mode="json", exclude_none=True)
    run = Run(id="r", problem=question.problem, options=options)
    assert FilledForm.repeating(run).question() == question


def test_a_bad_address_or_form_gets_a_page_that_says_why(hub):
    pages = hub.get("/runs/none"), hub.post("/runs/none/cancel"), hub.get("/runs?page=0")
    pages += hub.post("/runs", data={"problem": "x"}), hub.post("/runs", content=b"\xff")
    assert [page.status_code for page in pages] == [404, 404, 422, 422, 422]
    assert text_of(pages[0], "<h1") == "there is no run none"
    assert all(page.headers["content-type"].startswith("text/html") for page in pages)


def test_rest_gives_the_report_in_each_format(hub):
    run = hub.ask(collect=True)
    with Client(hub.url) as client:
        for format, kind in MEDIA_TYPES.items():
            assert client.report(run, format) == render(client.get(run), format)
            response = hub.get(f"/v1/runs/{run}/report", params={"format": format})
            assert response.headers["content-type"].startswith(kind)
    assert hub.get(f"/v1/runs/{run}/report?format=pdf").json()["code"] == "bad_input"
    assert hub.get("/v1/runs/none/report").json()["code"] == "not_found"


def test_the_report_of_a_run_under_way_says_so(hub):
    hub.wires["s0"].allowance = 0
    run = hub.post("/v1/runs", json={"problem": "mst"}).json()["id"]
    report = hub.get(f"/v1/runs/{run}/report?format=md")
    assert report.status_code == 202
    assert re.match("# The run is (queued|running)", report.text)
