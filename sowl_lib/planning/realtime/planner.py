"""The real-time planner: improve the last plan, and let other manoeuvres challenge it."""

import math
from collections.abc import Sequence

import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.interface import Plan
from sowl_lib.planning.own_car.observer import Observer
from sowl_lib.planning.realtime.constraints import Design
from sowl_lib.planning.realtime.manoeuvres import MANOEUVRES, Manoeuvres
from sowl_lib.planning.realtime.obstacles import Obstacles
from sowl_lib.planning.realtime.problem import Start
from sowl_lib.planning.realtime.road import Road
from sowl_lib.planning.realtime.solver import Candidate, GaussNewton
from sowl_lib.planning.zone import OPEN
from sowl_lib.scenario import Scenario


class RealtimePlanner:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.observer = scenario, Observer(scenario)
        self._solver, self._road = GaussNewton(Design.of(scenario)), Road(scenario, self.observer.reference)
        problem = self._solver.functions.problem
        self._grid, self._manoeuvres = problem.grid, Manoeuvres(problem, self._road)
        self._obstacles = Obstacles(scenario, self._grid.ends)
        self.stage_times = scenario.dt * self._grid.ends  # s after the next command takes effect
        self._open_road = np.tile(OPEN, (len(self.stage_times), tuning.NEAREST))
        self._rounds = self._turn = 0
        self.reset()

    def reset(self) -> None:
        self.observer.reset()
        self._standing: Candidate | None = None  # as it was optimised, `_age` periods ago
        self._planned_at, self._age, self._sent, self._status = 0.0, 0, (0.0, 0.0), "ok"

    def is_due(self, time: float, cars: int) -> bool:
        """Whether this period's plan is optimised. Otherwise the last one goes on."""
        standing, dt = self._standing, self._scenario.dt
        if (
            standing is None
            or self._status not in ("ok", "margin_reduced")
            or standing.contact > 0
            or cars != self._obstacles.cars
        ):
            return True
        interrupted = self.observer.command != self._sent or time > self._planned_at + (self._age + 1.5) * dt
        lasts = tuning.PLAN_LASTS[sum(standing[-3:]) > 0]
        waited = (self._age + 1) * dt
        return (
            interrupted
            or waited > lasts - 1e-9
            or waited * self.observer.states[0].speed > tuning.PLAN_HOLDS_FOR
        )

    def plan(
        self, time: float, pose: Array, forecasts: Sequence[Forecast], zones: Sequence[Array] = ()
    ) -> Plan:
        """`zones` are the guard's, the nearest first, each with a row of `Zone` for each of `stage_times`."""
        observer, due = self.observer, self.is_due(time, len(forecasts))
        observer.update(time, pose)
        states, car = observer.states, observer.car
        self._start = Start(states[-1], car, *observer.command, observer.arc)
        self._given = np.array(self._start.vector())
        if due:
            self._standing = best = self._optimise(forecasts, zones)
            self._unknowns, path, self._planned_at, self._age = best.unknowns, best.path, time, 0
            unavoidable = self._status == "collision_risk" and self._runs_into_a_car(best)
        else:
            self._unknowns = self._solver.feasible(self._grid.shift @ self._unknowns, self._given)
            path, unavoidable = self._solver.simulate(self._unknowns, self._given), False
            self._age += 1

        wanted, steering = self._unknowns[0].tolist()
        # A plan that only trims an overlap may speed up, and so hit harder.
        speed = 0.0 if unavoidable else car.speed_command(states[-1].speed, wanted, self._scenario.dt)
        observer.command = self._sent = min(max(speed, 0.0), self._scenario.vehicle.max_speed), steering
        poses, waited = np.empty((len(self._grid.to_steps) + len(states), 3)), len(states)
        poses[:waited] = [state[:3] for state in states]
        poses[waited:] = self._grid.to_steps @ np.concatenate([poses[waited - 1 : waited], path[:, :3]])
        poses[:, 2] += math.tau * round((pose[2] - states[0].yaw) / math.tau)
        return Plan(*self._sent, poses[: len(self._grid.to_steps) + 1], self._status)

    def _optimise(self, forecasts: Sequence[Forecast], zones: Sequence[Array]) -> Candidate:
        self._zones = self._open_road
        if zones:
            self._zones = np.hstack([*zones, self._open_road])[:, : self._open_road.shape[1]]
        self._road.suit(self._start.car)
        self._obstacles.update(forecasts, self._start.state.x, delay=len(self.observer.states) - 1)
        self._rounds += 1
        best, solved = self._improve(self._warm_start())
        for _ in range(self._challenges(best)):
            self._turn += 1
            aim = self._manoeuvres.aim(MANOEUVRES[self._turn % len(MANOEUVRES)], self._obstacles, best)
            challenger, _ = self._improve(self._assess(*self._manoeuvres.guess(self._start, *aim)), best)
            if challenger.merit < tuning.SWITCH_RATIO * best.merit:
                best, solved = challenger, True
        self._status = self._verdict(best) if solved else "solver_failed"
        return best

    def _warm_start(self) -> Candidate:
        if self._standing is None or abs(self._standing.arcs[0] - self._start.arc) > 1.0:
            return self._assess(*self._manoeuvres.guess(self._start, 0.0, math.inf))
        moved = (self._age + 1) * self._scenario.dt * (self._grid.basis @ self._unknowns[:, 0])
        return self._assess(self._grid.shift @ self._unknowns, self._standing.arcs + moved)

    def _assess(self, unknowns: Array, arcs: Array) -> Candidate:
        """Judge the nearest plan that the car can drive, given roughly where along the road it leads."""
        unknowns, crowded = (
            self._solver.feasible(unknowns, self._given),
            self._obstacles.cars > tuning.NEAREST,
        )
        capsules = self._obstacles.capsules(self._solver.simulate(unknowns, self._given) if crowded else None)
        for _ in range(tuning.ITERATIONS):
            plan = self._solver.score(unknowns, self._given, self._road.stations(arcs), capsules, self._zones)
            if not plan.drift > max(tuning.DRIFT, self._scenario.dt * self._start.state.speed):
                break
            arcs = plan.arcs
        return plan

    def _improve(self, best: Candidate, rival: Candidate | None = None) -> tuple[Candidate, bool]:
        """The best plan that a few iterations find, never worse than the given one; False if a QP failed."""
        for _ in range(tuning.ITERATIONS):
            before = best
            target = self._solver.step(best)
            if target is None:
                return best, False
            for length in tuning.STEP_LENGTHS:
                trial = self._assess(before.unknowns + length * (target - before.unknowns), before.arcs)
                if trial.merit < before.merit:
                    best = trial
                    break
            gain = before.merit - best.merit
            hopeless = rival is not None and best.merit - gain > rival.merit  # each gains less than the last
            if hopeless or gain < tuning.SETTLED * before.merit + tuning.NEGLIGIBLE:
                break
        return best, True

    def _challenges(self, best: Candidate) -> int:
        """How many manoeuvres to try in this period."""
        if not (self._scenario.planner.alternatives and self._obstacles.cars):
            return 0
        if best.contact > 0.005:
            return len(MANOEUVRES)
        return int(best.margin_lost + best.in_zone > 0 and self._rounds % tuning.CHALLENGE_EVERY == 0)

    def _runs_into_a_car(self, plan: Candidate) -> bool:
        """Whether the car that the plan touches is ahead. Braking is no help against one from behind."""
        state, (_, car) = self._start.state, self._obstacles.worst_threat(plan.path)
        apart = complex(self._obstacles.centres[0, car]) - complex(*plan.path[0, 3:])
        return apart.real * math.cos(state.yaw) + apart.imag * math.sin(state.yaw) > 0

    def _verdict(self, best: Candidate) -> str:
        """The gravest limit that the plan gives up, beyond what its buffer takes."""
        settings = self._scenario.planner
        if best.contact > 0.5 * settings.clearance:
            return "collision_risk"
        if best.off_road > (
            settings.clearance if settings.wall_clearance is None else settings.wall_clearance
        ):
            return "off_track"
        return "margin_reduced" if best.margin_lost > 0.1 else "ok"
