"""The MPC of Valenti and Notarstefano, as published. It is the baseline, so its results must not move."""

from sowl_lib.planning.paper.planner import PaperPlanner

__all__ = ["PaperPlanner"]
