"""The real-time planner: improve the last plan, and let other manoeuvres challenge it."""

import math
from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning.interface import Plan
from sowl_lib.planning.realtime.manoeuvres import MANOEUVRES, Manoeuvres
from sowl_lib.planning.realtime.observer import Observer
from sowl_lib.planning.realtime.problem import NEAREST, Problem, interpolation
from sowl_lib.planning.realtime.solver import Candidate, GaussNewton
from sowl_lib.planning.realtime.surroundings import Obstacles, Road
from sowl_lib.scenario import Scenario
from sowl_lib.track import Odometer

ITERATIONS = 3  # at most, for the standing plan and for each challenger: 12 QPs a step in all
SETTLED = 0.1  # an iteration that gains less than this share of the objective is the last
NEGLIGIBLE = 1.0  # of the objective: with the paper's weights, as 8 cm off the line throughout
STILL_GOOD = 0.5  # of the objective, which a plan may lose in a period and go on unchanged
STEP_LENGTHS = (1.0, 0.3)
PROJECTIONS = 3  # at most, to bring the stations within DRIFT of a path
DRIFT = 0.08  # m
SWITCH_RATIO = 0.8  # a challenger must cost less than this share of the standing plan: no dithering
CHALLENGE_EVERY = 2  # periods, while a car hinders the plan but does not endanger it


class RealtimePlanner:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, problem = scenario, Problem(scenario)
        self._solver, self._road = GaussNewton(problem), Road(scenario)
        self._manoeuvres = Manoeuvres(scenario, problem, self._road)
        self._observer = Observer(scenario)
        self._shift = interpolation(problem.knots + 1, problem.knots)
        self._turns = cycle(MANOEUVRES)
        self._periods = 0
        self.reset()

    def reset(self) -> None:
        self._observer.reset()
        self._odometer = Odometer(self._road.track)
        self._standing: Candidate | None = None
        self._command = [0.0, 0.0]

    def plan(self, time: float, pose: Array, forecasts: Sequence[Forecast]) -> Plan:
        states = self._observer.update(time, pose)
        x, y, yaw = states[-1][:3]
        nose = 0.5 * self._scenario.vehicle.wheelbase
        arc = self._odometer.update(np.array([x + nose * math.cos(yaw), y + nose * math.sin(yaw), yaw]))
        self._start = np.array([*states[-1], *self._command, *self._observer.estimator.response, arc])
        self._obstacles = Obstacles(self._scenario, forecasts, x, delay=len(states) - 1)
        self._periods += 1

        best = self._warm_start()
        best, solved = (best, True) if self._still_good(best) else self._improve(best)
        for manoeuvre in islice(self._turns, self._challenges(best)):
            aim = self._manoeuvres.aim(manoeuvre, self._obstacles, best)
            challenger, _ = self._improve(self._assess(*self._manoeuvres.guess(self._start, *aim)))
            if challenger.merit < SWITCH_RATIO * best.merit:
                best, solved = challenger, True

        self._standing, self._command = best, best.unknowns[0].tolist()
        self._observer.command(best.unknowns[0])
        poses = np.concatenate([[state[:3] for state in states], best.path[:, :3]])[: len(best.path) + 1]
        poses[:, 2] += math.tau * round((pose[2] - poses[0, 2]) / math.tau)
        speed, steering = self._command
        return Plan(speed, steering, poses, self._verdict(best) if solved else "solver_failed")

    def _warm_start(self) -> Candidate:
        if self._standing is None or abs(self._standing.arcs[0] - self._start[-1]) > 1.0:
            return self._assess(*self._manoeuvres.guess(self._start, 0.0, self._scenario.ego.cruise))
        arcs = self._standing.arcs
        later = np.concatenate([arcs[1:], [2 * arcs[-1] - arcs[-2]]])
        return self._assess(self._shift @ self._standing.unknowns, later)

    def _still_good(self, plan: Candidate) -> bool:
        """Whether the shifted plan can go on as it is. On an open road, that saves every other iteration."""
        if self._standing is None or self._periods % 2 or plan.contact + plan.off_road + plan.margin_lost > 0:
            return False
        return plan.merit < self._standing.merit + STILL_GOOD

    def _assess(self, unknowns: Array, arcs: Array) -> Candidate:
        """Judge a plan, given roughly where along the road it leads."""
        crowded = self._obstacles.cars > NEAREST
        capsules = self._obstacles.capsules(self._solver.simulate(unknowns, self._start) if crowded else None)
        for _ in range(PROJECTIONS):
            plan = self._solver.score(unknowns, self._start, self._road.stations(arcs), capsules)
            if not plan.drift > DRIFT:
                break
            arcs = plan.arcs
        return plan

    def _improve(self, best: Candidate) -> tuple[Candidate, bool]:
        """The best plan that a few iterations find, never worse than the given one; False if a QP failed."""
        for _ in range(ITERATIONS):
            before = best
            target = self._solver.step(best)
            if target is None:
                return best, False
            for length in STEP_LENGTHS:
                trial = self._assess(before.unknowns + length * (target - before.unknowns), before.arcs)
                if trial.merit < before.merit:
                    best = trial
                    break
            if before.merit - best.merit < SETTLED * before.merit + NEGLIGIBLE:
                break
        return best, True

    def _challenges(self, best: Candidate) -> int:
        """How many manoeuvres to try in this period."""
        if not (self._scenario.planner.alternatives and self._obstacles.cars):
            return 0
        if best.contact > 0.005:
            return len(MANOEUVRES)
        return int(best.margin_lost > 0 and self._periods % CHALLENGE_EVERY == 0)

    def _verdict(self, best: Candidate) -> str:
        """The gravest limit that the plan gives up, beyond what its buffer takes."""
        clearance = self._scenario.planner.clearance
        if best.contact > 0.5 * clearance:
            return "collision_risk"
        if best.off_road > clearance:
            return "off_track"
        return "margin_reduced" if best.margin_lost > 0.1 else "ok"
