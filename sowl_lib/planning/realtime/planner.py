"""The real-time planner: improve the last plan, and let other manoeuvres challenge it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning.interface import Plan
from sowl_lib.planning.realtime.manoeuvres import MANOEUVRES, Manoeuvres
from sowl_lib.planning.realtime.observer import Observer
from sowl_lib.planning.realtime.problem import (
    CONTACT_WEIGHT,
    MARGIN_WEIGHT,
    ROAD_WEIGHT,
    Problem,
    interpolation,
)
from sowl_lib.planning.realtime.solver import GaussNewton
from sowl_lib.planning.realtime.surroundings import Obstacles, Road
from sowl_lib.scenario import Scenario
from sowl_lib.track import Odometer

ITERATIONS = 3  # at most, for the standing plan and for each challenger: 12 QPs a step in all
SETTLED = 0.1  # an iteration that gains less than this share of the objective is the last
STEP_LENGTHS = (1.0, 0.3)
SWITCH_RATIO = 0.8  # a challenger must cost less than this share of the standing plan: no dithering
CHALLENGE_EVERY = 2  # periods, while a car hinders the plan but does not endanger it


@dataclass(frozen=True)
class Candidate:
    unknowns: Array  # (knots, 2)
    path: Array  # (T, 7)
    arcs: Array  # (T,)
    road: Array
    circles: Array
    merit: float
    slacks: Array


class RealtimePlanner:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._problem = scenario, Problem(scenario)
        self._solver, self._road = GaussNewton(self._problem), Road(scenario)
        self._manoeuvres = Manoeuvres(scenario, self._problem, self._road)
        self._observer = Observer(scenario)
        self._shift = interpolation(self._problem.knots + 1, self._problem.knots)
        kinds = np.array(self._problem.group_kinds)
        self._groups = {kind: np.flatnonzero(kinds == kind) for kind in ("contact", "margin", "road")}
        self._turns = cycle(MANOEUVRES)
        self._periods = 0
        self.reset()

    def reset(self) -> None:
        self._observer.reset()
        self._odometer = Odometer(self._road.track)
        self._standing: Candidate | None = None
        self._command = np.zeros(2)

    def plan(self, time: float, pose: Array, forecasts: Sequence[Forecast]) -> Plan:
        states = self._observer.update(time, pose)
        x, y, yaw = states[-1][:3]
        nose = 0.5 * self._scenario.vehicle.wheelbase
        self._start = np.array([*states[-1], *self._command, *self._observer.estimator.response])
        self._start_arc = self._odometer.update(
            np.array([x + nose * math.cos(yaw), y + nose * math.sin(yaw), yaw])
        )
        self._obstacles = Obstacles(self._scenario, forecasts, delay=len(states) - 1)
        self._periods += 1

        best, solved = self._improve(self._warm_start())
        for manoeuvre in islice(self._turns, self._challenges(best)):
            aim = self._manoeuvres.aim(manoeuvre, self._obstacles, best.path, best.arcs)
            challenger, _ = self._improve(
                self._assess(*self._manoeuvres.guess(self._start, self._start_arc, *aim))
            )
            if challenger.merit < SWITCH_RATIO * best.merit:
                best, solved = challenger, True

        self._standing, self._command = best, best.unknowns[0]
        self._observer.command(self._command)
        poses = np.vstack([np.array(states)[:, :3], best.path[:, :3]])[: len(best.path) + 1]
        poses[:, 2] += math.tau * round((pose[2] - poses[0, 2]) / math.tau)
        status = self._verdict(best) if solved else "solver_failed"
        return Plan(float(self._command[0]), float(self._command[1]), poses, status)

    def _warm_start(self) -> Candidate:
        if self._standing is None or abs(self._standing.arcs[0] - self._start_arc) > 1.0:
            return self._assess(
                *self._manoeuvres.guess(self._start, self._start_arc, 0.0, self._scenario.ego.cruise)
            )
        arcs = self._standing.arcs
        return self._assess(
            self._shift @ self._standing.unknowns, np.append(arcs[1:], 2 * arcs[-1] - arcs[-2])
        )

    def _assess(self, unknowns: Array, arcs: Array) -> Candidate:
        path = self._solver.simulate(unknowns, self._start)
        road, arcs = self._road.describe(path, arcs, self._start_arc)
        circles = self._obstacles.describe(path)
        merit, slacks = self._solver.score(unknowns, self._start, road, circles)
        return Candidate(unknowns, path, arcs, road, circles, merit, slacks)

    def _improve(self, best: Candidate) -> tuple[Candidate, bool]:
        """The best plan that a few iterations find, never worse than the given one; False if a QP failed."""
        for _ in range(ITERATIONS):
            before = best
            target = self._solver.step(best.unknowns, self._start, best.road, best.circles)
            if target is None:
                return best, False
            for length in STEP_LENGTHS:
                trial = self._assess(before.unknowns + length * (target - before.unknowns), before.arcs)
                if trial.merit < before.merit:
                    best = trial
                    break
            if before.merit - best.merit < SETTLED * before.merit + 1.0:
                break
        return best, True

    def _worst(self, candidate: Candidate, kind: str) -> float:
        return max(candidate.slacks[self._groups[kind]].tolist(), default=0.0)

    def _challenges(self, best: Candidate) -> int:
        """How many manoeuvres to try in this period."""
        if not (self._scenario.planner.alternatives and self._obstacles.cars):
            return 0
        if self._worst(best, "contact") > 0.005 * CONTACT_WEIGHT:
            return len(MANOEUVRES)
        return int(self._worst(best, "margin") > 0 and self._periods % CHALLENGE_EVERY == 0)

    def _verdict(self, best: Candidate) -> str:
        """The gravest limit that the plan gives up, beyond what its buffer takes."""
        clearance = self._scenario.planner.clearance
        if self._worst(best, "contact") > 0.5 * clearance * CONTACT_WEIGHT:
            return "collision_risk"
        if self._worst(best, "road") > clearance * ROAD_WEIGHT:
            return "off_track"
        return "margin_reduced" if self._worst(best, "margin") > 0.1 * MARGIN_WEIGHT else "ok"
