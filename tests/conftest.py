import logging
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def unavailable():
    """Skip a test whose server or browser is missing, unless CI has promised to provide it."""

    def skip(reason):
        (pytest.fail if os.environ.get("REQUIRE_SERVICES") else pytest.skip)(reason)

    return skip


@pytest.fixture(scope="session", autouse=True)
def services_start_quickly():
    """Services are forked, except in CI, where each starts just as a user's would."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "linux" and not os.environ.get("REQUIRE_SERVICES"):
            from tests.services.forking import popen

            forking = SimpleNamespace(**vars(subprocess) | {"Popen": popen})
            patch.setattr("fedmst.processes.subprocess", forking)
        yield


@pytest.fixture(autouse=True)
def no_log_handler_is_left():
    """A command logs to the standard error of its own test, which is closed afterwards."""
    yield
    for handler in logging.root.handlers[:]:
        if type(handler) is logging.StreamHandler:
            logging.root.removeHandler(handler)
