import pytest

from tests.coordinator.console.serving import TOKEN, coordinator
from tests.coordinator.reports.browsing import browser, chromium  # noqa: F401
from tests.federations import PAPER, parse


@pytest.fixture
def hub():
    with coordinator(parse(PAPER)) as client:
        yield client


@pytest.fixture
def locked():
    with coordinator(parse(PAPER), token=TOKEN) as client:
        yield client


@pytest.fixture
def patient(monkeypatch):
    """However slow the machine, a form is answered only once its run has ended."""
    monkeypatch.setattr("coordinator.console.views.PATIENCE", 200)
