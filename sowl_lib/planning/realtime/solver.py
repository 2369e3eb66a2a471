"""One damped Gauss-Newton step on the real-time problem, as a dense QP for DAQP."""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse import csr_array

from sowl_lib.buffered import Buffered
from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.problem import Problem

DAMPING = (0.5, 5.0)  # on a change of speed and of steering; keeps the QP convex at a standstill
MAX_QP_ITERATIONS = 200
UNBOUNDED = 1e20


class Candidate(NamedTuple):
    """A plan, what it was judged against, and the verdict."""

    unknowns: Array  # (knots, 2)
    start: Array
    stations: Array
    capsules: Array
    path: Array  # (T, 5): the pose, and the body's centre
    arcs: Array  # (T,)
    merit: float
    drift: float  # m along the road between the path and its stations
    contact: float  # m inside the buffer round a car's circle
    off_road: float  # m inside the buffer along an edge
    margin_lost: float  # share of a margin, less for a later one


class GaussNewton:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        unknowns = ca.vec(problem.symbols["unknowns"])
        self._size, self._split, rows = unknowns.numel(), problem.residuals.numel(), len(problem.group_of_row)
        self._simulate = Buffered(problem.function({"path": problem.path}, ("unknowns", "start")))
        verdict = ca.densify(ca.vertcat(problem.merit, problem.drift, problem.worst))
        self._score = Buffered(
            problem.function({"path": problem.path, "arcs": problem.arcs, "verdict": verdict})
        )
        values = ca.densify(ca.vertcat(problem.residuals, problem.violations))
        # The chain rule's two factors, transposed since CasADi stores by column.
        outer, inner = ca.jacobian(values, problem.stages).T, ca.jacobian(problem.simulated, unknowns).T
        self._linearise = Buffered(problem.function({"values": values, "outer": outer, "inner": inner}))
        self._outer = csr_array((np.ones(outer.nnz()), outer.row(), outer.colind()), shape=outer.shape[::-1])
        self._inner, self._inner_places = np.zeros(inner.shape[::-1]), np.array(inner.sparsity().find())
        self._damping = np.diag(np.tile(DAMPING, len(problem.knots)))

        # The QP's variables are the step, then a slack for each group: slope * step + violation <= slack.
        size = self._size + int(problem.group_of_row[-1]) + 1
        shapes = {"h": ca.Sparsity.dense(size, size), "a": ca.Sparsity.dense(rows, size)}
        options = {"error_on_fail": False, "daqp": {"iter_limit": MAX_QP_ITERATIONS}}
        self._qp = Buffered(ca.conic("step", "daqp", shapes, options))
        qp = self._qp.inputs
        qp["h"][...] = np.eye(size)
        qp["a"][self._size + problem.group_of_row, np.arange(rows)] = -1.0
        qp["lba"][...], qp["lbx"][...], qp["ubx"][...] = -UNBOUNDED, -UNBOUNDED, UNBOUNDED

    def simulate(self, unknowns: Array, start: Array) -> Array:
        """The path alone, which lasts until the next call."""
        return self._simulate(unknowns=unknowns, start=start)["path"]

    def score(self, unknowns: Array, start: Array, stations: Array, capsules: Array) -> Candidate:
        result = self._score(unknowns=unknowns, start=start, stations=stations, capsules=capsules)
        path, arcs = result["path"].copy(), result["arcs"].copy()
        return Candidate(unknowns, start, stations, capsules, path, arcs, *result["verdict"].tolist())

    def step(self, plan: Candidate) -> Array | None:
        """The QP's new unknowns, within their bounds; None if it gave no finite answer."""
        linear = self._linearise(
            unknowns=plan.unknowns, start=plan.start, stations=plan.stations, capsules=plan.capsules
        )
        self._outer.data = linear["outer"].reshape(-1)
        self._inner.reshape(-1)[self._inner_places] = linear["inner"]
        slopes, split, problem = (self._outer @ self._inner).T, self._split, self._problem
        of_residuals, of_violations = slopes[:, :split], slopes[:, split:]
        hessian = of_residuals @ of_residuals.T + self._damping
        gradient, room = of_residuals @ linear["values"][:split], -linear["values"][split:]
        lower, upper = (problem.lower - plan.unknowns).ravel(), (problem.upper - plan.unknowns).ravel()

        # On an open road no constraint binds, and the QP's answer is the plain least-squares step.
        change = dposv(hessian, -gradient)[1]
        if not ((change @ of_violations <= room).all() and ((lower <= change) & (change <= upper)).all()):
            size, qp = self._size, self._qp.inputs
            qp["h"][:size, :size], qp["g"][:size], qp["a"][:size] = hessian, gradient, of_violations
            qp["uba"][...], qp["lbx"][:size], qp["ubx"][:size] = room, lower, upper
            self._qp.outputs["x"][...] = np.nan
            try:
                change = self._qp()["x"][:size]
            except RuntimeError:
                return None
            if not np.isfinite(change).all():
                return None
        return np.minimum(np.maximum(plan.unknowns + change.reshape(-1, 2), problem.lower), problem.upper)
