import pytest

from associative_core import jit


@pytest.fixture(scope="module", params=["interpreted", "compiled"])
def both_ways(request):
    """Run a module's tests with its kernels interpreted, and again with them compiled."""
    with jit.running(request.param):
        yield
