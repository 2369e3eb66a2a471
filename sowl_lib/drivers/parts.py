"""Chooses the ego's forecaster and planner: the one given from Python, else the plugin, else ours."""

from collections.abc import Callable
from functools import partial

from sowl_lib.drivers.checked import CheckedForecaster, CheckedPlanner, build, name_of
from sowl_lib.drivers.inputs import describe
from sowl_lib.drivers.interface import MakeForecaster
from sowl_lib.drivers.plugins import label, load_plugin
from sowl_lib.errors import SowlError
from sowl_lib.planning import Planner, make_planner
from sowl_lib.scenario import Scenario


def users_forecaster(
    scenario: Scenario, given: MakeForecaster | None = None
) -> Callable[[str], CheckedForecaster] | None:
    """A function that makes the user's forecaster for a car's name; None if the user has none."""
    if given is not None:
        if not callable(given):
            raise SowlError(
                f"forecaster is {describe(given)}; each car needs its own, so give a class or a function "
                "that makes one from (scenario, name)"
            )
        return partial(CheckedForecaster, scenario, given, name_of("forecaster", given))
    if scenario.forecaster.plugin is None:
        return None
    key = "forecaster.plugin"
    return partial(CheckedForecaster, scenario, load_plugin(scenario, key), label(scenario, key))


def choose_planner(scenario: Scenario, given: Planner | None = None) -> Planner:
    if given is not None:
        return CheckedPlanner(scenario, given, name_of("planner", given))
    if scenario.planner.plugin is not None:
        return CheckedPlanner(scenario, *build(scenario, "planner.plugin"))
    return make_planner(scenario)
