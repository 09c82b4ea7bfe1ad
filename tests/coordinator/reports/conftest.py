from tests.coordinator.reports.browsing import browser, chromium  # noqa: F401
