"""One damped Gauss-Newton step on the real-time problem, as a dense QP for DAQP."""

import casadi as ca
import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.buffered import Buffered
from sowl_lib.planning.realtime.problem import Problem

DAMPING = (0.5, 5.0)  # on a change of speed and of steering; keeps the QP convex at a standstill
MAX_QP_ITERATIONS = 200
UNBOUNDED = 1e20


class GaussNewton:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        unknowns = ca.vec(problem.symbols["unknowns"])
        self._size, groups, rows = unknowns.numel(), len(problem.group_kinds), len(problem.group_of_row)
        self._simulate = Buffered(problem.function({"path": problem.path}, ("unknowns", "start")))
        merit = ca.sumsqr(problem.residuals) + ca.sumsqr(problem.slacks)
        self._score = Buffered(problem.function({"merit": merit, "slacks": problem.slacks}))
        values = ca.vertcat(problem.residuals, problem.violations)
        self._linearise = Buffered(
            problem.function({"values": values, "slopes": ca.jacobian(values, unknowns)})
        )
        self._split = problem.residuals.numel()
        self._damping = np.diag(np.tile(DAMPING, len(problem.knots)))

        # The QP's variables are the step, then a slack for each group: slope * step + violation <= slack.
        size = self._size + groups
        shapes = {"h": ca.Sparsity.dense(size, size), "a": ca.Sparsity.dense(rows, size)}
        options = {"error_on_fail": False, "daqp": {"iter_limit": MAX_QP_ITERATIONS}}
        self._qp = Buffered(ca.conic("step", "daqp", shapes, options))
        qp = self._qp.inputs
        qp["h"][...] = np.eye(size)
        qp["a"][self._size + problem.group_of_row, np.arange(rows)] = -1.0
        qp["lba"][...], qp["lbx"][...], qp["ubx"][...] = -UNBOUNDED, -UNBOUNDED, UNBOUNDED

    def simulate(self, unknowns: Array, start: Array) -> Array:
        """(T, 7): the states that follow, each with its body centre."""
        return self._simulate(unknowns=unknowns, start=start)["path"].copy()

    def score(self, unknowns: Array, start: Array, road: Array, circles: Array) -> tuple[float, Array]:
        """The objective, and each group's violation."""
        result = self._score(unknowns=unknowns, start=start, road=road, circles=circles)
        return float(result["merit"][0]), result["slacks"].copy()

    def step(self, unknowns: Array, start: Array, road: Array, circles: Array) -> Array | None:
        """The QP's new unknowns, within their bounds; None if it gave no finite answer."""
        linear = self._linearise(unknowns=unknowns, start=start, road=road, circles=circles)
        size, split, qp, problem = self._size, self._split, self._qp.inputs, self._problem
        slopes = linear["slopes"][:, :split]
        qp["h"][:size, :size] = slopes @ slopes.T + self._damping
        qp["g"][:size] = slopes @ linear["values"][:split]
        qp["a"][:size] = linear["slopes"][:, split:]
        qp["uba"][...] = -linear["values"][split:]
        qp["lbx"][:size], qp["ubx"][:size] = (
            (problem.lower - unknowns).ravel(),
            (problem.upper - unknowns).ravel(),
        )
        self._qp.outputs["x"][...] = np.nan
        try:
            change = self._qp()["x"][:size].reshape(-1, 2)
        except RuntimeError:
            return None
        if not np.isfinite(change).all():
            return None
        return np.minimum(np.maximum(unknowns + change, problem.lower), problem.upper)
