import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from coordinator.reports.cells import printable
from coordinator.reports.edges import AnswerEdges
from fedmst.export.report import write_report
from tests.coordinator.reports.browsing import NARROW
from tests.coordinator.reports.samples import HOSTILE, sample
from tests.coordinator.reports.test_picture import draw


@pytest.fixture
def opened(browser, tmp_path):
    def open_report(name):
        write_report(sample(name), tmp_path / "report.html")
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    return open_report


def retype(field, text):
    field.send_keys(Keys.CONTROL, "a")
    field.send_keys(text)


@pytest.mark.parametrize("name", ["links", "predicted", "hostile", "hostile path", "many sites"])
def test_a_report_needs_nothing_else_and_fits_a_narrow_screen(opened, name):
    page = opened(name)
    assert page.execute_script("return performance.getEntriesByType('resource')") == []
    assert page.one("section").value_of_css_property("border-radius") == "8px"
    assert not page.overflows()
    page.resize(NARROW)
    assert not page.overflows()
    page.wait_until(lambda: not page.collisions("#picture text, #plot text:not(.axis)"))
    assert page.complaints() == []


def test_each_method_has_a_colour_and_bars_that_follow_the_prices(opened):
    page = opened("compare")
    bars = [page.one(f"#bars .{name}") for name in ("prim", "links", "sieve", "sealed", "pooling")]
    assert len({bar.value_of_css_property("fill") for bar in bars}) == 5
    assert [bar.get_attribute("width") for bar in bars[:2]] == ["100.00%", "36.36%"]
    for name in "ab":
        retype(page.one(f"[name={name}]"), "0")
    assert page.one("#bars .models > :nth-child(2) .prim").get_attribute("width") == "0%"
    assert page.title.startswith("Methods compared on a tree of weight 45: 22 messages for prim")


def test_the_models_follow_a_and_b(opened):
    page = opened("compare")
    prim = "#comparison tbody tr:first-child [data-model]"
    assert page.texts(prim) == ["22", "242", "121"]
    retype(page.one("[name=a]"), "100")
    retype(page.one("[name=b]"), "0.25")
    assert page.texts(prim) == ["22", "2,205.5", "1,102.75"]
    assert page.texts("#formulas tbody tr:nth-child(2) [data-model]") == ["4", "401", "200.5"]
    retype(page.one("[name=a]"), "-1")
    assert page.texts(prim) == ["22", "–", "–"]
    assert "from 0" in page.one("#prices [role=alert]").text


def test_the_script_works_out_what_the_coordinator_did(opened):
    page = opened("bands")
    written = page.texts("[data-model]")
    retype(page.one("[name=a]"), "0.5")
    assert page.texts("[data-model]") == written


def test_names_stay_text_and_the_policy_would_stop_a_script(opened):
    page = opened("hostile")
    assert set(map(printable, HOSTILE)) <= set(page.texts("#edges td"))
    page.execute_script("""const script = document.createElement("script");
        script.text = "document.title = 'pwned'"; document.body.append(script)""")
    assert page.title.startswith("Minimum spanning tree")
    assert "Content Security Policy" in page.complaints()[0]


def test_a_site_finds_its_own_row_and_edges(opened):
    page, edges = opened("many sites"), AnswerEdges.of(sample("many sites"))
    page.one("#disclosure .filter input").send_keys("S17")
    assert page.texts("#disclosure tbody th") == ["All sites", "s17"]
    Select(page.one("#picture select")).select_by_visible_text("s17")
    lit = page.texts("#picture line:not(.faded)")
    assert len(lit) == dict(edges.sites)["s17"]
    assert all(title.endswith("at s17") for title in lit)


def test_zooming_shows_more_names_and_any_vertex_can_be_found(opened):
    page = opened("many sites")
    before = page.texts("#picture .name")
    hidden = next(dot.name for dot in draw(sample("many sites")).dots if dot.name not in before)
    page.one("#picture input").send_keys(hidden)
    assert page.texts("#picture .name.found") == [hidden]
    page.one("[aria-label='Zoom in']").send_keys(Keys.ENTER)
    assert len(page.texts("#picture .name")) > len(before) + 1
