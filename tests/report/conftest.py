import pytest

from sowl_lib import load_scenario
from sowl_lib.experiments.running import BuiltinEpisode


@pytest.fixture(scope="session")
def episode():
    """A short run with an overtake, and poses that come late or not at all."""
    settings = {"steps": 160, "cars.world.ahead": 2.0, "sensing.delay": 0.05, "sensing.dropout": 0.05}
    episode = BuiltinEpisode(load_scenario("lemniscate", overrides=settings))
    for _ in range(settings["steps"]):
        episode.step()
    return episode


@pytest.fixture(scope="session")
def record(episode):
    return episode.referee.finish()
