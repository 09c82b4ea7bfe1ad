import json
import sys

import numpy as np
import pyarrow as pa
import pytest
import shapely
from selenium.webdriver import ActionChains, Keys

from coordinator.downloads.text import csv_pieces
from coordinator.geography.places import NOWHERE, Geography, parse_places
from coordinator.reports import render
from coordinator.reports.edges import AnswerEdges
from coordinator.reports.map import draw_map
from coordinator.reports.projection import GRID
from fedmst import Branching, Matrix, Mst, ShortestPath
from fedmst.export.report import write_report
from tests.coordinator.reports.browsing import NARROW, WIDE
from tests.coordinator.reports.samples import HOSTILE, sample
from tests.federations import ask

CHAIN = "a-b 1, b-c 2 | c-d 3000"
QUOTES = '"', '""'


def at(**points):
    return placed(points)


def placed(points):
    lines = "".join(f'"{n.replace(*QUOTES)}",{x},{y}\n' for n, (x, y) in points.items())
    return Geography(parse_places(f"vertex,x,y\n{lines}"))


def with_columns(run, **columns):
    edges = run.result.edges
    for name, values in columns.items():
        edges = edges.append_column(name, pa.array(values))
    return run.with_edges(edges)


def drawn(run, geography=NOWHERE):
    return draw_map(AnswerEdges.of(run), geography)


def spots(found):
    return {name: (x, y) for name, x, y, _ in found.vertices}


def test_north_is_up_and_a_square_at_sixty_degrees_stays_square():
    found = drawn(ask(CHAIN), at(a=(10, 60), b=(10.2, 60), c=(10.2, 60.1), d=(10, 60.1)))
    expected = np.array([(0, 1), (1, 1), (1, 0), (0, 0)]) * GRID
    assert np.allclose([spots(found)[name] for name in "abcd"], expected, atol=GRID / 200)


def test_a_network_across_the_date_line_is_drawn_in_one_piece():
    found = drawn(ask(CHAIN), at(a=(170, 0), b=(179, 0), c=(-179, 1), d=(-170, 0)))
    assert [spots(found)[name][0] for name in "abcd"] == [0, 450_000, 550_000, GRID]
    assert not found.wraps


def test_a_network_round_the_world_leaves_at_one_side_and_returns_at_the_other():
    found = drawn(ask(CHAIN), at(a=(0, 0), b=(130, 10), c=(-100, 20), d=(30, 30)))
    lines = [line.split() for s in found.strokes for line in s.path.split("M")[1:]]
    assert found.wraps and len(lines) == 4
    assert all(abs(abs(int(x2) - int(x1)) - GRID * 130 / 360) < 2 for x1, _, x2, _ in lines)


def test_vertices_with_no_place_are_counted_and_a_map_of_none_is_explained():
    found = drawn(ask(CHAIN), at(a=(1, 1), b=(2, 2), other=(50, 50)))
    assert found.notes == ["2 vertices have no place: c, d. 2 edges are not drawn."]
    page = render(ask(CHAIN), "html", at(other=(50, 50)))
    assert "vertices has a place, such as a" in page and 'id="picture"' in page


def test_places_in_longitude_and_latitude_need_no_extra(monkeypatch):
    for name in "shapely", "pyproj", "pyogrio":
        monkeypatch.setitem(sys.modules, name, None)
    assert drawn(ask(CHAIN), at(a=(1, 1), b=(2, 2))).strokes
    run = with_columns(ask("a-b 1"), attributes=[{"geometry": "LINESTRING (0 0, 1 1)"}])
    assert "pip install 'fedmst[geo]'" in drawn(run)


@pytest.mark.parametrize("prefix", ["", "SRID=3035;"])
def test_projected_lines_place_their_vertices_whichever_way_they_run(prefix):
    x = {name: 4_321_000 + 1000 * place for place, name in enumerate("abcd")}
    lines = [shapely.linestrings([x[u], x[v]], [3_210_000] * 2).wkt for u, v in ("ba", "bc", "dc")]
    found = drawn(with_columns(ask(CHAIN), attributes=[{"shape": prefix + w} for w in lines]))
    assert [round(3 * spots(found)[name][0] / GRID, 3) for name in "abcd"] == [0, 1, 2, 3]
    assert found.frame.is_geographic == bool(prefix)
    assert found.frame.left == pytest.approx(10 if prefix else x["a"])


@pytest.fixture
def opened(browser, tmp_path):
    def open_report(run, geography=NOWHERE):
        write_report(run, tmp_path / "report.html", geography)
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    return open_report


def test_the_scale_is_true_at_any_zoom_and_an_edge_shows_its_columns(opened):
    run = with_columns(
        ask(CHAIN, Mst(root="a")),
        built=[True, False, False],
        break_even=[5, 6, None],
        attributes=[{"year": 2020 + i, "note": "=<b>\u202e"} for i in range(3)],
    )
    page = opened(run, at(a=(0, 60), b=(0.5, 60), c=(1, 60), d=(2, 60)))
    assert page.texts("#map .beneath li") == ["root", "built already 1", "bridge 1"]
    assert [len(page.texts(f"#map {kind}")) for kind in ("path.built", ".halo")] == [1, 1]
    ActionChains(page, duration=0).move_to_element(page.one("#map .edges.s1")).perform()
    assert page.texts("#map .tip > *") == [
        *("c – d", "Site", "s1", "Weight", "3,000", "Depth", "3", "Built", "no"),
        *("year", "2022", "note", "=<b>\\u202e"),
    ]
    widths = []
    for _ in range(2):
        bar, line = page.one("#map .scale"), page.one("#map .edges.s1")
        kilometres = int(bar.text.removesuffix(" km")) * line.rect["width"] / bar.rect["width"]
        assert kilometres == pytest.approx(55.7, rel=0.02)  # a degree of longitude at 60° north
        widths.append(line.rect["width"])
        page.one("#map .chart").send_keys("+")
    assert widths[1] == pytest.approx(2 * widths[0], rel=0.02)
    assert page.execute_script("return performance.getEntriesByType('resource')") == []
    assert page.complaints() == []


def test_names_on_a_map_stay_text_and_clear_of_each_other(opened):
    page = opened(sample("hostile"), placed({n: (i % 3, i % 2) for i, n in enumerate(HOSTILE)}))
    assert "</title></svg><h1>big" in page.texts("#map text")
    points = np.random.default_rng(0).random((300, 2))
    page = opened(sample("many sites"), placed({f"v{i}": xy for i, xy in enumerate(points)}))
    for width in WIDE, NARROW:
        page.resize(width)
        page.one("#map input").send_keys(Keys.BACKSPACE * 4, "v123")
        page.wait_for("#map text.found", "v123")
        assert len(page.texts("#map text")) > 10
        assert not page.collisions("#map text") and not page.overflows()
    assert page.complaints() == []


def test_all_edges_are_sorted_and_downloaded_though_only_the_first_are_listed(opened, tmp_path):
    run = sample("too large")
    page = opened(run)
    for _ in range(2):
        page.one("#edges [data-column=weight] button").click()
    assert page.texts("#edges tbody tr:first-child > *") == ["s0", "v5000", "v5001", "5,000"]
    page.one("#edges input").send_keys("v4321")
    assert page.texts("#edges td.number") == ["4,321", "4,320"]
    page.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    page.one("[data-download]").click()
    saved = tmp_path / f"edges-{run.id}.csv"
    page.wait_until(lambda: saved.exists() and saved.stat().st_size)
    assert saved.read_bytes() == b"".join(csv_pieces(run.result.edges))


def test_a_route_shows_every_stop(opened):
    page = opened(ask("a-b 0.1, b-c 0.2 | c-d 4", ShortestPath(source="a", target="d")))
    assert page.texts("#stops b") == ["a", "b", "c", "d"]
    assert page.texts("#stops ol small") == ["start", "0.1", "0.3, transfer", "4.3"]


def test_the_report_opens_with_the_answer_and_then_gives_disclosure_and_cost():
    page = render(sample("links"))
    parts = "answer", "picture", "by_site", "edges", "shown", "disclosure", "cost", "models"
    places = [page.index(f' id="{part}"') for part in parts]
    assert places == sorted(places)
    owners = json.loads(render(sample("links"), "json"))["report"]["tables"]["by_site"]
    assert sum(owner["total_weight"] for owner in owners) == 45
    options = page[page.index("<dt>Options") :].partition("</dd>")[0]
    assert "collect" in options and not {"True", "False", "None"} & {
        *options.replace(";", " ").split()
    }


@pytest.mark.parametrize(
    "question",
    [Matrix(sources=["a", "b"], targets=["b", "d"]), Matrix(pairs=[("a", "b"), ("b", "d")])],
)
def test_a_matrix_marks_where_its_routes_start_and_end(opened, question):
    run = ask(CHAIN, question)
    page = opened(run, at(a=(0, 0), b=(1, 0), c=(2, 0), d=(3, 1)))
    assert page.texts("#map .beneath li") == ["start", "end"]
    assert (page.texts("#map text.marked"), page.texts("#map text.end")) == (["a", "b"], ["d"])
    assert page.complaints() == []
    assert 'id="map"' not in render(run)


def test_the_legend_has_no_role_that_is_not_on_the_map():
    route = ask(CHAIN, ShortestPath(source="a", target="d"))
    assert drawn(route, at(a=(0, 0), b=(1, 0))).roles == ["start"]


def test_a_swap_shows_which_edge_to_remove():
    found = drawn(sample("swap"), at(a=(0, 0), b=(1, 0), c=(1, 1)))
    assert {(*stroke.edges, stroke.is_removed) for stroke in found.strokes} == {
        (0, True),
        (1, False),
    }


def test_an_arrow_points_to_the_target_whichever_way_the_geometry_runs(opened):
    lines = "LINESTRING (0 0, 1 0)", "LINESTRING (2 0, 1 0)"
    run = with_columns(ask("a>b 1 | b>c 2", Branching()), attributes=[{"shape": w} for w in lines])
    page = opened(run)
    for site in "s0", "s1":
        head = page.one(f"#map .arrows.{site}").get_attribute("d")
        wing, tip, other_wing = map(float, head[1:].split()[::2])
        assert tip > wing == other_wing
    assert page.complaints() == []


def test_a_line_whose_ends_nothing_tells_apart_is_noted():
    lines = "LINESTRING (0 0, 1 0)", "LINESTRING (1 0, 2 0)", "LINESTRING (5 5, 6 5)"
    run = with_columns(ask("a-b 1, b-c 2 | x-y 3"), attributes=[{"shape": w} for w in lines])
    assert drawn(run).notes[0].startswith("1 line touches no other")
    assert drawn(run, at(x=(6, 5), y=(5, 5))).notes == []


def test_geometry_that_cannot_be_read_at_all_gives_no_map():
    run = with_columns(ask("a-b 1"), attributes=[{"shape": "LINESTRING (0"}])
    assert drawn(run).startswith("There is no map")
