"""The planner's car: a bicycle with lagging steering, whose rear axle slips sideways in a turn.

Unlike the simulator's cars it has no masses or tyre curves, only numbers that poses reveal. Every
function takes floats or CasADi symbols.
"""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import casadi as ca

from sowl_lib.planning import tuning
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import GuardSettings

IMPLICIT = 0.6  # 0.5 is the trapezoidal rule, which would ring where the slip settles within a step
# CasADi's functions take numbers too, but slowly.
_FLOATS = SimpleNamespace(**vars(math), fmin=min, fmax=max)


class State(NamedTuple):
    x: Any
    y: Any
    yaw: Any
    speed: Any
    steering: Any
    slip: Any  # rad by which the rear axle travels to the right of the heading


class CarModel(NamedTuple):
    wheelbase: Any
    speed_lag: Any  # s, speeding up
    slowing_lag: Any
    steering_lag: Any
    turn_gain: Any  # curvature over the ideal bicycle's
    trim: Any  # curvature with the steering centred, 1/m
    sideslip: Any  # the rear axle's slip angle for each m/s^2 sideways
    balance: Any  # the front axle's slip angle over the rear's; above 1 the car understeers
    load_transfer: Any  # share of an axle's load that 1 m/s^2 moves
    acceleration: Any  # m/s^2
    braking: Any  # m/s^2, and `drag` more for each m/s
    drag: Any
    grip: Any  # m/s^2 sideways

    @classmethod
    def prior(cls, scenario: Scenario) -> "CarModel":
        given = scenario.planner
        lags = given.speed_lag, given.slowing_lag or given.speed_lag, given.steering_lag
        balance = 1.0 + (given.understeer / given.sideslip if given.sideslip else 0.0)
        limits = given.acceleration, given.braking, given.drag, given.grip
        speed_lag, slowing_lag, steering_lag = (max(lag, 1e-6) for lag in lags)
        tyres = given.sideslip, balance, given.load_transfer
        return cls(
            scenario.vehicle.wheelbase, speed_lag, slowing_lag, steering_lag, 1.0, 0.0, *tyres, *limits
        )

    def advance(self, state: State, speed: Any, steering: Any, h: Any) -> State:
        """The state `h` seconds on, when the car has reached `speed` under the command `steering`.

        r = v (curvature - (balance - 1) slip / L)        slip' = r - slip / (sideslip v)
        """
        maths = _maths(speed, state.x, self.sideslip)
        share = 1.0 - maths.exp(-h / self.steering_lag)
        error = steering - state.steering
        v = 0.5 * (state.speed + speed)
        free_turn = h * v * self.curvature(steering - error * share * self.steering_lag / h)
        sideslip, understeer = self.tyres((speed - state.speed) / h)
        lag, coupling = sideslip * v, h * v * understeer / self.wheelbase
        decay = maths.fmax(h + lag * coupling, -lag)
        slip = (state.slip * (lag - (1.0 - IMPLICIT) * decay) + lag * free_turn) / (lag + IMPLICIT * decay)
        mean_slip = state.slip + IMPLICIT * (slip - state.slip)
        turn = free_turn - coupling * mean_slip
        course = state.yaw + 0.5 * turn - mean_slip
        x, y = state.x + h * v * maths.cos(course), state.y + h * v * maths.sin(course)
        return State(x, y, state.yaw + turn, speed, state.steering + share * error, slip)

    def curvature(self, steering: Any) -> Any:
        """Of the path if the tyres did not slip, 1/m."""
        return self.turn_gain * _maths(steering).tan(steering) / self.wheelbase + self.trim

    def tyres(self, acceleration: Any) -> tuple[Any, Any]:
        """`sideslip`, and `balance` - 1, under the load that an acceleration moves to the rear axle."""
        maths = _maths(acceleration, self.load_transfer)
        moved = maths.fmin(maths.fmax(self.load_transfer * acceleration, -0.5), 0.5)
        return self.sideslip / (1.0 + moved), self.balance * (1.0 + moved) / (1.0 - moved) - 1.0

    def steering_for(self, curvature: Any, speed: Any) -> Any:
        """The tangent of the angle that holds a steady turn."""
        stretched = self.wheelbase + (self.balance - 1.0) * self.sideslip * speed * speed
        return (curvature * stretched - self.trim * self.wheelbase) / self.turn_gain

    def speed_range(self, speed: Any, h: Any) -> tuple[Any, Any]:
        """The speeds that the car can have `h` seconds on."""
        slowest = (speed - h * self.braking) / (1.0 + h * self.drag)
        return slowest, speed + h * self.acceleration

    def speed_after(self, speed: float, command: float, h: float) -> float:
        lag = self.speed_lag if command > speed else self.slowing_lag
        slowest, fastest = self.speed_range(speed, h * tuning.OVERDRIVE)
        return min(max(speed - math.expm1(-h / lag) * (command - speed), slowest), fastest)

    def speed_command(self, speed: float, wanted: float, h: float) -> float:
        """The command that takes the car from `speed` to `wanted` in `h` seconds."""
        lag = self.speed_lag if wanted > speed else self.slowing_lag
        at_limit = wanted < self.speed_range(speed, 0.95 * h)[0]
        return speed - (tuning.OVERDRIVE if at_limit else 1.0) * (wanted - speed) / math.expm1(-h / lag)

    def lookahead(self, speed: Any, h: Any) -> Any:
        """From the rear axle to the point that `pursue` should chase, if it steers every `h` seconds."""
        lag = self.steering_lag + self.sideslip * speed + 0.5 * h
        return tuning.PURSUIT_WHEELBASES * self.wheelbase + tuning.PURSUIT_LAGS * lag * speed

    def pursue(self, state: State, x: Any, y: Any, acceleration: Any) -> Any:
        """Pure pursuit (Coulter, 1992): the steering for an arc to (x, y) that the tyres can hold.

        It overshoots that angle by as much as makes up for the steering's lag on the way there.
        """
        maths = _maths(x, state.x, self.sideslip)
        dx, dy, course = x - state.x, y - state.y, state.yaw - state.slip
        square = dx * dx + dy * dy + 1e-6
        bend = 2.0 * (maths.cos(course) * dy - maths.sin(course) * dx) / square
        most = self.grip / (state.speed * state.speed + 1e-6)
        bend = maths.fmin(maths.fmax(bend, -most), most)
        slope = self.wheelbase * (bend - self.trim) + self.tyres(acceleration)[1] * state.slip
        angle = maths.atan(slope / self.turn_gain)
        lead = tuning.PURSUIT_LEAD * self.steering_lag * state.speed / maths.sqrt(square)
        return angle + maths.fmin(lead, tuning.MOST_LEAD) * (angle - state.steering)


def stopping_time(speed: Any, guard: GuardSettings) -> Any:
    """Of the ego at the least braking that the guard assumes, v' = -(b + c v), once that has begun."""
    drag = max(guard.ego_drag, 1e-4)
    return _maths(speed).log(1.0 + drag * speed / guard.ego_braking) / drag


def stopping_distance(speed: Any, guard: GuardSettings, dt: float) -> Any:
    """From when a command is chosen, if the next one is zero."""
    braking = (speed - guard.ego_braking * stopping_time(speed, guard)) / max(guard.ego_drag, 1e-4)
    return speed * (dt + guard.ego_delay) + braking


def _maths(*values: Any) -> Any:
    return _FLOATS if ca.SX not in map(type, values) else ca


def symbols(name: str, kind: Any) -> Sequence[Any]:
    """A CasADi vector, and the named tuple `kind` of its entries."""
    vector = ca.SX.sym(name, len(kind._fields))
    return vector, kind(*ca.vertsplit(vector))
