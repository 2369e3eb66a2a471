"""SOWL-MPC: learn other cars' policies online, forecast them, and pass them.

The names in `__all__` are the public interface. They load on first use, so that the on-board
JetRacer node can import its own modules without CasADi or SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sowl_lib.drivers import CarForecaster, Command, Decision, Driver, EgoController
    from sowl_lib.episodes import load_record, summarize
    from sowl_lib.errors import SowlError
    from sowl_lib.experiments.running import run_episode
    from sowl_lib.forecast import Forecast, Forecaster, Holonomic, InputAffineModel, Unicycle, load_model
    from sowl_lib.planning import Plan, Planner
    from sowl_lib.scenario import Scenario, load_scenario
    from sowl_lib.track import load_track

__all__ = [
    "CarForecaster",
    "Command",
    "Decision",
    "Driver",
    "EgoController",
    "Forecast",
    "Forecaster",
    "Holonomic",
    "InputAffineModel",
    "Plan",
    "Planner",
    "Scenario",
    "SowlError",
    "Unicycle",
    "load_model",
    "load_record",
    "load_scenario",
    "load_track",
    "run_episode",
    "summarize",
]

_HOMES = {
    "CarForecaster": "drivers",
    "Command": "drivers",
    "Decision": "drivers",
    "Driver": "drivers",
    "EgoController": "drivers",
    "Forecast": "forecast",
    "Forecaster": "forecast",
    "Holonomic": "forecast",
    "InputAffineModel": "forecast",
    "Plan": "planning",
    "Planner": "planning",
    "Scenario": "scenario",
    "SowlError": "errors",
    "Unicycle": "forecast",
    "load_model": "forecast",
    "load_record": "episodes",
    "load_scenario": "scenario",
    "load_track": "track",
    "run_episode": "experiments.running",
    "summarize": "episodes",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
