from fastapi import FastAPI
from fastapi.responses import HTMLResponse
from selenium.webdriver import Keys

from coordinator.console.forms import FORMS
from tests.coordinator.console.serving import TOKEN, coordinator, listening, site_app
from tests.coordinator.reports.browsing import NARROW
from tests.coordinator.reports.samples import HOSTILE, HOSTILE_SITES, hostile_sites


def tab_to(browser, selector):
    for _ in range(30):
        if browser.execute_script("return document.activeElement.matches(arguments[0])", selector):
            return
        browser.press(Keys.TAB)
    raise AssertionError(f"the keyboard does not reach {selector}")


def test_from_signing_in_to_a_report_and_out_by_keyboard_alone(browser, locked):
    browser.get(locked.url)
    tab_to(browser, "#token")
    browser.press(TOKEN, Keys.ENTER)
    browser.wait_for("#sites h2", "2 of 2 up")
    assert browser.execute_script("return document.cookie") == ""

    tab_to(browser, "[name=tab]")
    browser.press(*[Keys.ARROW_RIGHT] * list(FORMS).index("degree"))
    browser.press(Keys.TAB, "5", Keys.TAB, "two", Keys.ENTER)
    browser.wait_for("#degree [role=alert]", "'two' is not a number")
    assert browser.one("#degree-vertex").get_attribute("value") == "5"
    tab_to(browser, "#degree-at_most")
    browser.press(Keys.END, *[Keys.BACKSPACE] * 3, "2", Keys.ENTER)
    browser.wait_for("h1", "with 2 edges at 5")
    assert len(browser.texts("#picture line")) == 9

    tab_to(browser, ".masthead button")
    browser.press(Keys.ENTER)
    browser.wait_for("h1", "Sign in")


def test_progress_is_live_and_gives_way_to_the_report(browser, hub):
    hub.wires["s0"].allowance = 2
    run = hub.post("/v1/runs", json={"problem": "mst", "algorithm": "prim"}).json()["id"]
    browser.get(f"{hub.url}/runs/{run}")
    browser.wait_for(".state", "round 3 of about 11")
    hub.wires["s0"].allowance = 4
    browser.wait_for(".state", "round 7 of about 11")
    hub.wires["s0"].allowance = 99
    browser.wait_for("h1", "weight 45")
    assert browser.complaints() == []


def test_a_report_leads_on_to_verifying_its_tree(browser, hub):
    browser.get(f"{hub.url}/runs/{hub.ask()}")
    browser.one(".actions [href*=verify]").click()
    browser.wait_for("#verify button")
    browser.one("#verify button").click()
    browser.wait_for("h1", "It is a minimum spanning tree: weight 45")


def test_the_list_follows_a_run_and_keeps_what_is_being_typed(browser, hub):
    hub.wires["s0"].allowance = 0
    hub.post("/v1/runs", json={"problem": "mst"})
    browser.get(hub.url)
    browser.one("#mst-bands").send_keys("8")
    hub.wires["s0"].allowance = 99
    browser.wait_for("#runs .state", "weight 45")
    assert browser.one("#mst-bands").get_attribute("value") == "8"


def test_a_run_can_be_cancelled_and_still_has_its_accounts(browser, hub):
    hub.wires["s0"].allowance = 1
    browser.get(hub.url)
    browser.one("#mst button").click()
    browser.wait_for(".state", "round 2")
    tab_to(browser, ".watch button")
    browser.press(Keys.ENTER)
    browser.wait_for("h1", "The run was cancelled")
    assert browser.texts("#disclosure tbody th") == ["All sites", "s0", "s1"]


def test_hostile_names_stay_text_and_every_page_fits_a_narrow_screen(browser):
    browser.resize(NARROW)
    with coordinator(hostile_sites()) as hub:
        run = hub.ask(problem="bottleneck", **{"from": HOSTILE[0], "to": HOSTILE[-1]})
        for path in f"/runs/{run}", "/runs", f"/?again={run}":
            browser.get(hub.url + path)
            assert HOSTILE[0] in browser.one("main").text
            assert not browser.overflows()
        assert browser.texts("#sites b") == sorted(HOSTILE_SITES)
        assert browser.one("#bottleneck-from").get_attribute("value") == HOSTILE[0]
    assert browser.complaints() == []


def test_every_field_has_a_label(browser, hub):
    browser.get(hub.url)
    labels = browser.execute_script("""return [...document.querySelectorAll(
        "input:not([type=hidden]), select, textarea")].map(field => field.labels.length)""")
    assert set(labels) == {1}


def test_a_form_on_another_origin_starts_no_run(browser, hub):
    form = f'<form method=post action="{hub.url}/runs"><button name=problem value=mst>Go</button>'
    other = FastAPI()
    other.get("/")(lambda: HTMLResponse(form))
    with listening(other) as url:
        browser.get(url)
        browser.one("button").click()
        browser.wait_for("body", "another origin")
    assert hub.get("/v1/runs").json()["total"] == 0


def try_out(browser, url, route):
    """Open a service's API page, give it the token, and unfold a route."""
    browser.get(f"{url}/docs")
    for button in ".btn.authorize", ".auth-container input":
        browser.wait_for(button)
        browser.one(button).click()
    browser.press(TOKEN, Keys.ENTER)
    browser.one(".btn-done").click()
    browser.one(f".opblock-post [data-path='{route}']").click()
    browser.wait_for(".try-out__btn")


def test_the_coordinators_api_page_runs_its_example_offline(browser, locked):
    try_out(browser, locked.url, "/v1/runs")
    browser.wait_for(".examples-select", "The paper's Links table")
    for button in ".try-out__btn", ".execute":
        browser.wait_for(button)
        browser.one(button).click()
    browser.wait_for(".live-responses-table", '"algorithm": "sieve"')
    assert browser.complaints() == []


def test_a_sites_api_page_shows_its_example_offline(browser):
    with listening(site_app("s0", [], TOKEN)) as url:
        try_out(browser, url, "/v1/runs/{run}/open")
        browser.wait_for(".opblock-section-request-body", '"algorithm": "sieve"')
    assert browser.complaints() == []
