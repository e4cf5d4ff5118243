import pytest

from tests.bridge.labs import PX4

needs_px4 = pytest.mark.skipif(not PX4, reason="no PX4 SITL: set EHGO_PX4 to its build folder")


@pytest.fixture(
    params=[pytest.param(False, id="builtin"), pytest.param(True, id="px4", marks=needs_px4)]
)
def px4(request):
    """Each test runs against the built-in autopilot, and again against real PX4."""
    return request.param


@pytest.fixture(params=["motors", "rates"])
def output(request):
    return request.param
