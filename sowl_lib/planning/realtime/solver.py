"""One damped Gauss-Newton step on the real-time problem, as a dense QP for DAQP."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse import csr_array

from sowl_lib.buffered import Buffered
from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.realtime.constraints import Design
from sowl_lib.planning.realtime.problem import Problem

UNBOUNDED = 1e20


class Candidate(NamedTuple):
    """A plan, what it was judged against, and the verdict."""

    unknowns: Array  # (knots, 2)
    start: Array
    stations: Array
    capsules: Array
    zones: Array
    path: Array  # (stages, 5): the pose, and the body's centre
    arcs: Array  # (stages,)
    merit: float
    drift: float  # m along the road between the path and its stations
    contact: float  # m inside the buffer round a car's body
    off_road: float  # m inside the buffer along an edge
    margin_lost: float  # share of a margin, less for a later one
    in_zone: float  # m, less for a later zone


class Functions:
    """A problem's CasADi functions. They take far longer to build than a short episode takes to drive."""

    def __init__(self, design: Design) -> None:
        self.problem = problem = Problem(design)
        unknowns, own = ca.vec(problem.symbols["unknowns"]), ("unknowns", "start")
        self.feasible = problem.function({"kept": problem.feasible}, own)
        self.simulate = problem.function({"path": problem.path}, own)
        verdict = ca.densify(ca.vertcat(problem.merit, problem.drift, problem.worst))
        self.score = problem.function({"path": problem.path, "arcs": problem.arcs, "verdict": verdict})
        values = ca.densify(ca.vertcat(problem.residuals, problem.violations, problem.limits))
        # The chain rule's two factors, transposed since CasADi stores by column.
        outer = ca.jacobian(values, ca.vertcat(ca.vec(problem.stages), unknowns)).T
        inner = ca.jacobian(problem.simulated, unknowns).T
        self.linearise = problem.function({"values": values, "outer": outer, "inner": inner})
        self.outer = csr_array((np.ones(outer.nnz()), outer.row(), outer.colind()), shape=outer.shape[::-1])
        self.inner_places = np.array(inner.sparsity().find())

    def __deepcopy__(self, memo: object) -> "Functions":
        return self  # never changed


functions_of = lru_cache(maxsize=8)(Functions)


class GaussNewton:
    def __init__(self, design: Design) -> None:
        self.functions = functions = functions_of(design)
        problem = functions.problem
        self._feasible, self._simulate = Buffered(functions.feasible), Buffered(functions.simulate)
        self._score, self._linearise = Buffered(functions.score), Buffered(functions.linearise)
        self._size, self._split = problem.lower.size, problem.residuals.numel()
        self._outer = functions.outer.copy()
        self._inner = np.vstack([np.zeros((problem.stages.numel(), self._size)), np.eye(self._size)])
        self._damping = np.diag(np.tile(tuning.DAMPING, len(problem.lower)))

        # The QP's variables are the step, then a slack for each group: slope * step + violation <= slack.
        self._soft = len(problem.group_of_row)
        size, rows = self._size + int(problem.group_of_row[-1]) + 1, self._soft + problem.limits.numel()
        shapes = {"h": ca.Sparsity.dense(size, size), "a": ca.Sparsity.dense(rows, size)}
        options = {"error_on_fail": False, "daqp": {"iter_limit": tuning.MAX_QP_ITERATIONS}}
        self._qp = Buffered(ca.conic("step", "daqp", shapes, options))
        qp = self._qp.inputs
        qp["h"][...] = np.eye(size)
        qp["a"][self._size + problem.group_of_row, np.arange(self._soft)] = -1.0
        qp["lba"][...], qp["lbx"][...], qp["ubx"][...] = -UNBOUNDED, -UNBOUNDED, UNBOUNDED

    def feasible(self, unknowns: Array, start: Array) -> Array:
        """The nearest unknowns that the car can drive."""
        return self._feasible(unknowns=unknowns, start=start)["kept"].copy()

    def simulate(self, unknowns: Array, start: Array) -> Array:
        """The path alone, which lasts until the next call."""
        return self._simulate(unknowns=unknowns, start=start)["path"]

    def score(
        self, unknowns: Array, start: Array, stations: Array, capsules: Array, zones: Array
    ) -> Candidate:
        result = self._score(
            unknowns=unknowns, start=start, stations=stations, capsules=capsules, zones=zones
        )
        path, arcs = result["path"].copy(), result["arcs"].copy()
        return Candidate(unknowns, start, stations, capsules, zones, path, arcs, *result["verdict"].tolist())

    def step(self, plan: Candidate) -> Array | None:
        """The QP's new unknowns; None if it gave no finite answer."""
        problem, split = self.functions.problem, self._split
        linear = self._linearise(**{name: getattr(plan, name) for name in problem.symbols})
        self._inner.reshape(-1)[self.functions.inner_places] = linear["inner"].reshape(-1)
        self._outer.data = linear["outer"].reshape(-1)
        slopes = (self._outer @ self._inner).T
        of_residuals, of_rows = slopes[:, :split], slopes[:, split:]
        hessian = of_residuals @ of_residuals.T + self._damping
        gradient, room = of_residuals @ linear["values"][:split], -linear["values"][split:]
        np.maximum(room[self._soft :], 1e-6, out=room[self._soft :])  # so that no step is always allowed
        lower = np.minimum(problem.lower - plan.unknowns, 0.0).ravel()
        upper = np.maximum(problem.upper - plan.unknowns, 0.0).ravel()

        # On an open road no constraint binds, and the QP's answer is the plain least-squares step.
        change = dposv(hessian, -gradient)[1]
        if not ((change @ of_rows <= room).all() and ((lower <= change) & (change <= upper)).all()):
            size, qp = self._size, self._qp.inputs
            qp["h"][:size, :size], qp["g"][:size], qp["a"][:size] = hessian, gradient, of_rows
            qp["uba"][...], qp["lbx"][:size], qp["ubx"][:size] = room, lower, upper
            self._qp.outputs["x"][...] = np.nan
            try:
                change = self._qp()["x"][:size]
            except RuntimeError:
                return None
            if not np.isfinite(change).all():
                return None
        return plan.unknowns + change.reshape(-1, 2)
