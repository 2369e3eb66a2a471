import pytest

from sowl_lib.forecast import Forecaster
from tests.forecast.cars import HORIZON, LAP, oval, watch


@pytest.fixture(scope="session")
def lapped():
    """The default forecaster after three laps of the oval, and its run. Tests must not update it."""
    forecaster = Forecaster()
    return forecaster, watch(forecaster, oval(3 * LAP + HORIZON))


@pytest.fixture(scope="session")
def model(lapped):
    return lapped[0].model
