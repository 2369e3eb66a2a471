"""Validated settings of one episode."""

from sowl_lib.scenario.loading import load_scenario
from sowl_lib.scenario.settings import EGO, Scenario

__all__ = ["EGO", "Scenario", "load_scenario"]
