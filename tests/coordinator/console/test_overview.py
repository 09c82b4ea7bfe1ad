import html
import re

import pytest

from coordinator.console.permissions import refusals
from coordinator.records import Policy, SiteStatus
from fedmst.cli import main
from tests.coordinator.console.serving import coordinator
from tests.coordinator.reports.browsing import NARROW
from tests.coordinator.reports.samples import random_sites
from tests.federations import PAPER, Edge, parse, write_csv

PLACES = "vertex,lon,lat\n" + "".join(f"{v},{v},{v % 3}\n" for v in range(1, 10))
CONTROLS = "\x1b[2J\x07\u202e\x85"


def listed(page):
    return re.findall(r'href="./runs/(\w+)"', page.text)


def test_runs_are_filtered_and_the_pages_keep_the_filters(hub, monkeypatch):
    monkeypatch.setattr("coordinator.console.views.RUNS_PER_PAGE", 1)
    trees = hub.ask(), hub.ask()
    failed = hub.ask(problem="degree", vertex="nowhere", at_most=1)
    first = hub.get("/runs?problem=mst&status=&label=")
    older = html.unescape(re.search(r'rel="next" href="([^"]*)"', first.text)[1])
    assert listed(hub.get(f"/runs{older}")) + listed(first) == list(trees)
    assert listed(hub.get("/runs?status=failed")) == [failed]
    assert "No run passes these filters" in hub.get("/runs?label=other").text


def test_a_question_that_a_site_would_refuse_is_marked_with_the_reason(monkeypatch):
    def site(name, **rules):
        known = ["mst", "path"]
        return SiteStatus(
            name=name, url=None, reachable=True, policy=Policy(**rules), problems=known
        )

    sites = [site("open"), site("strict", problems=["mst"], collect=False)]
    assert refusals("mst", sites) == refusals("compare", sites) == []
    assert refusals("path", sites) == [
        "Forbidden by strict: the rule problems = [mst] does not allow path."
    ]
    assert "open, strict: its release of fedmst does not know cycle" in refusals("cycle", sites)[0]
    monkeypatch.setattr("coordinator.console.views.refusals", lambda name, _: refusals(name, sites))
    with coordinator(parse(PAPER)) as hub:
        page = hub.get("/").text
    assert "<s>Route</s>" in page and "<s>Spanning tree</s>" not in page
    assert "does not allow path" in page


def test_every_site_can_be_seen_without_scrolling_a_panel(browser):
    with coordinator(random_sites(12, 5, 2)) as hub:
        browser.get(hub.url)
        assert len(browser.texts("#sites li")) == 12
        clipped = """return all("#sites, #sites *")
            .some(e => e.clientHeight && e.scrollHeight > e.clientHeight + 9)"""
        assert not browser.execute_script(clipped)
        browser.resize(NARROW)
        assert not browser.overflows()


def test_places_that_are_sent_draw_one_page_and_are_not_kept(hub, browser, tmp_path):
    run = hub.ask(collect=True)
    wrong = hub.post(f"/runs/{run}/map", data={"places": "vertex,lon,lat\n1,0,95"})
    assert (wrong.status_code, "line 2: 0, 95 is no longitude" in wrong.text) == (422, True)
    (tmp_path / "places.csv").write_text(PLACES)
    browser.get(f"{hub.url}/runs/{run}")
    browser.one(".places summary").click()
    browser.one("#places-file").send_keys(str(tmp_path / "places.csv"))
    browser.wait_until(lambda: browser.one("#places").get_property("value") == PLACES)
    browser.one(".places button").click()
    browser.wait_for("#map .note", "1 vertex has no place: 10.")
    assert browser.complaints() == []
    assert 'id="map"' not in hub.get(f"/runs/{run}/map").text


def test_the_operators_places_draw_every_run(tmp_path):
    (tmp_path / "places.csv").write_text(PLACES)
    with coordinator(parse(PAPER), places=tmp_path / "places.csv") as hub:
        run = hub.ask(collect=True)
        for path in f"/runs/{run}", f"/v1/runs/{run}/report":
            assert 'id="map"' in hub.get(path).text


@pytest.mark.usefixtures("patient")
def test_control_characters_in_names_are_spelled_out_on_pages_and_terminals(tmp_path, capsys):
    start, site = f"a{CONTROLS}", f"s{CONTROLS}"
    edges = [Edge(site, start, "b", 1)]
    with coordinator({site: edges}) as hub:
        run = hub.ask(problem="path", collect=True, to="b", **{"from": start})
        hub.ask(problem="degree", vertex=f"none{CONTROLS}", at_most=1)
        shown = [hub.get(path).text for path in ("/", "/runs", f"/runs/{run}")]
    source = f"{site}={write_csv(tmp_path / 'edges.csv', edges)}"
    assert main(["path", source, "--from", start, "--to", "b"]) == 0
    for text in *shown, "".join(capsys.readouterr()):
        assert "\\x1b[2J" in text and not set(text) & set("\x1b\x07\u202e\x85")


def test_only_runs_with_edges_are_offered_for_comparing(hub):
    trees = {hub.ask(collect=True), hub.ask(collect=True)}
    hub.ask()
    hub.ask(problem="matrix", **{"from": ["1", "2"]})
    assert set(re.findall(r'<option value="([0-9a-f]{16})"', hub.get("/runs").text)) == trees


def test_asking_again_shows_the_settings_that_are_not_the_defaults(hub):
    opened = r"<details open>\s*<summary>(\w+)"
    assert re.findall(opened, hub.get(f"/?again={hub.ask()}").text) == []
    assert re.findall(opened, hub.get(f"/?again={hub.ask(sites=['s0'])}").text) == ["Sites"]
