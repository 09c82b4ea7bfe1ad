import pytest

from tests.services.rig import Rig

COORDINATOR = """
max_request_bytes = 1_000_000
max_reply_bytes = 4_000_000
max_running_runs = 4
max_queued_runs = 50
site_retries = 3
"""


@pytest.fixture(scope="session")
def shared_rig(tmp_path_factory):
    site = "max_request_bytes = 1_000_000\nmax_open_runs = 1000"
    with Rig(tmp_path_factory.mktemp("rig"), COORDINATOR, site) as running:
        yield running


@pytest.fixture
def rig(shared_rig):
    """Processes that many tests share, and that none may stop."""
    shared_rig.reset()
    yield shared_rig
    shared_rig.reset()
