"""The guard round any planner: a safety filter that always holds a fail-safe manoeuvre."""

import cmath
import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.guard.corridor import Corridor
from sowl_lib.planning.guard.routes import Routes
from sowl_lib.planning.guard.watch import Watch, span_of, stated_limits
from sowl_lib.planning.guard.way_out import FREE, Route, Schedule, WayOut, WaysOut, time_to_cover
from sowl_lib.planning.guard.zones import Zones
from sowl_lib.planning.interface import Plan, Planner
from sowl_lib.planning.own_car.observer import Observer
from sowl_lib.planning.realtime.planner import RealtimePlanner
from sowl_lib.scenario import Scenario


class Guard:
    """Each period, call `see` and then `plan`. Of the other cars it uses only poses, never a forecast."""

    def __init__(self, scenario: Scenario, planner: Planner) -> None:
        self._scenario, self._planner, self._limits = scenario, planner, stated_limits(scenario)
        self._zones: Zones | None = None
        if isinstance(planner, RealtimePlanner):
            self._observer = planner.observer
            self._zones = Zones(scenario, self._limits, planner.observer, planner.stage_times)
        else:
            self._observer = Observer(scenario)
        self._ways = WaysOut(scenario.vehicle, self._limits, scenario.dt)
        self._routes = Routes(scenario, self._observer)
        self._watches: dict[str, Watch] = {}
        self._earlier: dict[str, deque[Corridor]] = {}
        self._corridors: dict[str, Corridor] = {}
        self._paths: list[Corridor] = []  # that a way out may not end in
        self._periods, self._last_time, self._late = 0, math.inf, 0.0
        self._cleared: tuple[float, float]  # until this time and up to this speed, the last check still holds
        self._forget_way_out()

    def reset(self) -> None:
        self._planner.reset()
        self._observer.reset()
        self._watches = {}
        self._forget_way_out()

    def see(self, cars: Mapping[str, tuple[float, Array]]) -> None:
        """The last stamp and pose of every car that may be on the track."""
        self._watches = {
            name: self._watches.get(name) or Watch(self._scenario, name, self._limits) for name in cars
        }
        for name, (stamp, pose) in cars.items():
            self._watches[name].note(stamp, pose)

    def plan(self, time: float, pose: Array, forecasts: Sequence[Forecast]) -> Plan:
        observer, planner = self._observer, self._planner
        ours = planner if isinstance(planner, RealtimePlanner) else None
        # A computer that has been late may be so again, and the car holds a command until the next one comes.
        late = time - self._last_time - self._scenario.dt
        late = late if late < tuning.STALE_MOTION else 0.0  # more is a pause or a clock's jump
        self._late = max(late, self._late * math.exp(-self._scenario.dt / tuning.LATENESS_MEMORY))
        self._last_time = time
        due = ours is None or ours.is_due(time, len(forecasts))
        observer.update(time, pose)
        self._state, self._waited = observer.states[-1], self._scenario.dt * (len(observer.states) - 1)
        self._time = time + self._waited  # when this period's command takes effect
        plan = None if due else planner.plan(time, pose, forecasts)
        if (
            plan is not None
            and self._time < self._cleared[0]
            and self._speed_under(plan.speed, 1) <= self._cleared[1]
        ):
            return plan

        self._periods, self._cleared = self._periods + 1, (-math.inf, 0.0)
        self._corridors = self._within_reach()
        self._threats = self._short_of_ego()
        if plan is None and ours is not None and self._zones is not None:
            plan = ours.plan(time, pose, forecasts, self._zones.of(list(self._threats.values()), self._time))
        plan = plan or planner.plan(time, pose, forecasts)
        words = [f"{name}:over_limits" for name in self._over_limits()]

        plan, word = self._filter(plan)
        words = [word, *words] if word != "ok" else words
        observer.command = plan.speed, plan.steering
        status = ",".join(word for word in (plan.status, *words) if word != "ok")
        return replace(plan, status=status) if words else plan

    def _filter(self, plan: Plan) -> tuple[Plan, str]:
        """The plan that may go out, and the guard's status word.

        A way out that ends across a car's path keeps the promise, and the ego is hit all the same. So such
        a way counts only once it is too late to stop short of that path.
        """
        self._paths = [corridor for corridor in self._threats.values() if corridor.under_way]
        if allowed := self._allow(plan):
            return allowed
        too_late, self._paths = self._would_stop_in_path(plan), []
        if too_late and (allowed := self._allow(plan)):
            return allowed
        return self._take_over(plan, may_brake=not too_late)

    def _would_stop_in_path(self, plan: Plan) -> bool:
        if not self._paths:
            return False
        route, _ = next(self._routes.of(plan, self._state.speed, 0.0))
        stop = self._work_out(self._braking(), route, plan.steering)
        return any(self._ways.ends_in_path(stop, path, 0.0) for path in self._paths)

    def _allow(self, plan: Plan) -> tuple[Plan, str] | None:
        """The plan as it is or at a creep, if that leaves a way out."""
        creep = self._limits.creep
        if self._leaves_way_out(plan, plan.speed):
            return plan, "ok"
        if self._state.speed <= creep < plan.speed and self._leaves_way_out(plan, 0.8 * creep):
            return replace(plan, speed=0.8 * creep), "guard"
        return None

    def _forget_way_out(self) -> None:
        self._way: WayOut | None = None
        self._checked_against: dict[str, Corridor] = {}
        self._cleared = -math.inf, 0.0

    def _within_reach(self) -> dict[str, Corridor]:
        """The corridors of the cars that can come near the ego before it has stopped."""
        limits, dt = self._limits, self._scenario.dt
        speed = max(self._state.speed, self._scenario.ego.cruise) + 2 * dt * self._observer.car.acceleration
        span, corridors, road = span_of(speed, limits, dt), {}, None
        in_lane = self._routes.is_in_lane()
        for name, watch in self._watches.items():
            seconds = span + min(self._time - watch.motion.stamp, span)
            if in_lane and watch.motion.window:
                if self._time < watch.far_until:
                    continue
                if name not in self._corridors or self._periods % tuning.SCREEN_EVERY == 0:
                    road = road or self._routes.stretch(speed)
                    distance = watch.distance_from(road, seconds)
                    if distance > 0:  # and neither can close it faster than at its top speed
                        closing = 1.5 * (speed + watch.top_speed)
                        watch.far_until = self._time + min(distance / closing, tuning.SPEED_WINDOW)
                        continue
            corridors[name] = watch.corridor(seconds)
        return corridors

    def _short_of_ego(self, overlap: float = 0.0) -> dict[str, Corridor]:
        """The corridors, with those of trailing cars cut. `overlap` is in their half lengths."""
        state, vehicle = self._state, self._scenario.vehicle
        heading = cmath.rect(1.0, state.yaw)
        centre, cut = complex(state.x, state.y) + 0.5 * vehicle.wheelbase * heading, {}
        for name, corridor in self._corridors.items():
            lead = corridor.speed * (self._time - corridor.motion.stamp) - overlap * corridor.half_length
            cut[name] = corridor.behind(centre, heading, vehicle, lead)
        return cut

    def _over_limits(self) -> Iterator[str]:
        """Cars that have left a corridor which they were given a short while ago."""
        span = span_of(self._state.speed, self._limits, self._scenario.dt)
        self._earlier = {name: self._earlier.get(name) or deque() for name in self._corridors}
        for name, earlier in self._earlier.items():
            stamp = self._corridors[name].motion.stamp
            while earlier and stamp - earlier[0].motion.stamp > span:
                earlier.popleft()
            if not earlier or stamp - earlier[-1].motion.stamp > tuning.SPEED_WINDOW - 1e-6:
                if earlier and not self._watches[name].is_within(earlier[0]):
                    yield name
                earlier.append(self._corridors[name])

    def _leaves_way_out(self, plan: Plan, command: float) -> bool:
        """Whether some way out is clear after this command. If so, it is kept."""
        dt = self._scenario.dt
        if not self._corridors:
            self._forget_way_out()  # its own lane is one
            return True
        if self._zones is not None and self._state.speed * 2 * dt < tuning.PLAN_HOLDS_FOR:
            # Our planner keeps to its plan for a second period, so one check can serve for both.
            speed = self._speed_under(command + 2 * dt * self._observer.car.acceleration, 2)
            route, _ = next(self._routes.of(plan, speed, dt))
            if self._is_clear(route, False, Schedule(speed, self._reaction(2), 0.0, speed), plan.steering):
                self._cleared = self._time + 1.5 * dt, speed
                return True
        return any(
            self._is_clear(route, is_lane or way.carry_on > 0, way, plan.steering)
            for way in self._schedules(self._speed_under(command, 1))
            for route, is_lane in islice(
                self._routes.of(plan, way.top, way.carry_on), 2 if way.carry_on else None
            )
        )

    def _speed_under(self, command: float, periods: int) -> float:
        """The most that the ego reaches. A lagging motor goes on pulling for a period after a command."""
        seconds, observer = (periods + 1) * self._scenario.dt, self._observer
        if self._zones is None:  # another planner may ask for all that the car has, and has done so before
            most = observer.states[0].speed + (self._waited + seconds) * self._limits.ego_acceleration
        else:
            most = self._state.speed + seconds * observer.car.acceleration
        return max(self._state.speed, min(command, most))

    def _is_clear(self, route: Route, check_road: bool, schedule: Schedule, steering: float) -> bool:
        way = self._work_out(schedule, route, steering)
        if self._clearance(way) < 0 or (check_road and self._routes.leaves_road(way)):
            return False
        if any(self._ways.ends_in_path(way, path, tuning.BERTH) for path in self._paths):
            return False
        self._way, self._checked_against = way, self._threats
        return True

    def _schedules(self, speed: float) -> Iterator[Schedule]:
        """To brake at once; to hurry across another car's course; or to carry on past it."""
        reaction, most = self._reaction(1), self._limits.carry_on
        yield Schedule(speed, reaction, 0.0, speed)
        if speed > self._limits.creep and most:
            top = max(speed, self._scenario.vehicle.max_speed)
            ends = [] if self._zones is None else self._zones.crossing_ends
            for end in (end - speed * reaction for end in ends if end > speed * reaction):
                seconds = time_to_cover(end, speed, top, self._observer.car.acceleration)
                yield Schedule(speed, reaction, min(seconds, most), top)
            yield Schedule(speed, reaction, most, speed)

    def _braking(self) -> Schedule:
        return Schedule(self._state.speed, self._reaction(0), 0.0, self._state.speed)

    def _reaction(self, periods: int) -> float:
        """Seconds from when this period's command acts until the one `periods` later has taken hold."""
        dt = self._scenario.dt
        return periods * dt + self._late + max(self._limits.ego_delay - self._waited, dt)

    def _work_out(self, schedule: Schedule, route: Route, steering: float) -> WayOut:
        return self._ways.work_out(self._observer.car, self._state, self._time, schedule, route, steering)

    def _clearance(self, way: WayOut) -> float:
        return min((self._ways.clearance(way, other) for other in self._threats.values()), default=math.inf)

    def _take_over(self, plan: Plan, may_brake: bool) -> tuple[Plan, str]:
        """Brake and let the planner steer, or follow the kept way out, or brake along the clearest route."""
        braking = self._braking()
        # Two hands on the wheel throw a car off the road; but braking that moves load needs its own steering.
        if (
            may_brake
            and not self._observer.car.load_transfer
            and any(
                self._is_clear(route, True, braking, plan.steering)
                for route, _ in self._routes.of(plan, self._state.speed, 0.0)
            )
        ):
            return replace(plan, speed=0.0), "guard"
        way, word = self._way, "guard"
        if way is None or not self._still_checked(way):
            routes = self._routes.of(plan, self._state.speed, 0.0)
            ways = [self._work_out(braking, route, FREE) for route, _ in routes]
            on_road = [way for way in ways if not self._routes.leaves_road(way)] or ways[:1]
            clearance, way = max(((self._clearance(way), way) for way in on_road), key=lambda pair: pair[0])
            if clearance < 0 and self._leads_all_that_hinder(plan):
                return plan, "no_way_out"
            way = way._replace(carry_on_to=-math.inf)
            self._way, self._checked_against = (way, self._threats) if clearance >= 0 else (None, {})
            word = "guard" if clearance >= 0 or self._state.speed <= self._limits.creep else "no_way_out"
        times = self._time - self._waited + self._scenario.dt * np.arange(len(plan.poses))
        known = np.vstack([self._observer.states[0][:3], way.states[:, :3]])
        clock = np.concatenate([[min(times[0], way.times[0]) - 1e-9], way.times])
        poses = np.column_stack([np.interp(times, clock, column) for column in known.T])
        poses[0] = self._observer.states[0][:3]
        return Plan(*self._ways.command(way, self._observer.car, self._state), poses, "ok"), word

    def _leads_all_that_hinder(self, plan: Plan) -> bool:
        """Whether only cars that come up from behind close the way out. Braking would not help."""
        threats, self._threats = self._threats, self._short_of_ego(overlap=1.0)
        leads = any(self._threats[name] is not whole for name, whole in self._corridors.items())
        leads = leads and self._leaves_way_out(plan, plan.speed)
        self._threats = threats
        return leads

    def _still_checked(self, way: WayOut) -> bool:
        """Whether it is not yet over, and every near car is in the corridor that it was checked against."""
        checked = self._checked_against
        return self._time < way.times[-1] and all(
            name in checked and self._watches[name].is_within(checked[name]) for name in self._corridors
        )
