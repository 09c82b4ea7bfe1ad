"""Debian's headless Chromium, to which nothing but 127.0.0.1 exists."""

import shutil

import pytest
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

WIDE, NARROW = 1200, 360


class Browser(webdriver.Chrome):
    def __init__(self):
        """With both programs named, Selenium downloads neither."""
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in (
            "--headless=new",
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--hide-scrollbars",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ):
            options.add_argument(flag)
        super().__init__(options, webdriver.ChromeService(shutil.which("chromedriver")))

    def resize(self, width, height=800):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def one(self, selector):
        return self.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        """Of the matching elements that can be seen."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter(e => e.getClientRects().length).map(e => e.textContent.trim())"""
        return self.execute_script(script, selector)

    def wait_for(self, selector, text=""):
        self.wait_until(lambda: any(text in found for found in self.texts(selector)))

    def wait_until(self, holds):
        WebDriverWait(self, 60, 0.05, [WebDriverException]).until(lambda _: holds())

    def collisions(self, selector):
        """The pairs of matching texts that can be seen, and cover each other by over a pixel."""
        script = """const seen = [...document.querySelectorAll(arguments[0])]
            .filter(e => e.checkVisibility({visibilityProperty: true}))
            .map(e => [e.textContent, e.getBoundingClientRect()]);
        return seen.flatMap(([one, a], i) => seen.slice(0, i).filter(([, b]) =>
            Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top) > 1
        ).map(([other]) => [one, other]))"""
        return self.execute_script(script, selector)

    def press(self, *keys):
        webdriver.ActionChains(self, duration=0).send_keys(*keys).perform()

    def overflows(self):
        return self.execute_script("return document.documentElement.scrollWidth > innerWidth")

    def complaints(self):
        """Script errors, failed loads and breaches of the page's policy, since the last call."""
        return [entry["message"] for entry in self.get_log("browser")]


@pytest.fixture(scope="module")
def chromium(unavailable):
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        unavailable("needs chromium and chromedriver")
    with Browser() as started:
        yield started


@pytest.fixture
def browser(chromium):
    chromium.get("about:blank")
    chromium.execute_cdp_cmd("Network.clearBrowserCookies", {})
    chromium.resize(WIDE)
    chromium.complaints()
    return chromium
