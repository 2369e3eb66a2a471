"""The ego's optimal control problem and its solvers."""

from sowl_lib.planning.interface import Plan, Planner
from sowl_lib.planning.paper import PaperPlanner
from sowl_lib.planning.realtime.planner import RealtimePlanner
from sowl_lib.scenario import Scenario

__all__ = ["Plan", "Planner", "make_planner"]


def make_planner(scenario: Scenario) -> Planner:
    return PaperPlanner(scenario) if scenario.planner.solver == "ipopt" else RealtimePlanner(scenario)
