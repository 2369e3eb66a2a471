"""What lies between a command and the wheels, for each kind of car, with the built-in simulator's figures.

A tyre in Webots does not slip until it slides. So for a measured car the front wheels are turned by less than
the command, by as much as that car understeers in a steady turn.
"""

import math
from abc import ABC, abstractmethod

from scipy.optimize import brentq

from sowl_lib.drivers.interface import Command
from sowl_lib.geometry import Array
from sowl_lib.jetracer.speed import PERIOD
from sowl_lib.platforms.webots.chassis import WHEEL_SHARE, Wheels
from sowl_lib.platforms.webots.link import Link
from sowl_lib.scenario import Scenario
from sowl_lib.vehicles import f1tenth, jetracer
from sowl_lib.vehicles.actuators import lag_fraction, within_limits
from sowl_lib.vehicles.single_track import GRAVITY

SPIN = 0.5  # m/s; how far a wheel that has lost its grip may run ahead of the car, or behind it


class Drivetrain:
    """The ideal car: its wheels are told the command as it comes."""

    period: int | None = None  # ms between calls of `update`

    def __init__(self, link: Link, scenario: Scenario, name: str) -> None:
        self._vehicle, self._physics = scenario.vehicle_of(name), scenario.physics_of(name)
        self.wheels = Wheels(link, self._vehicle)

    def command(self, command: Command) -> None:
        speed, steering = within_limits(command.speed, command.steering, self._vehicle)
        self.wheels.steer(steering)
        self.wheels.roll(speed, steering)

    def update(self, pose: Array, speed: float) -> None:
        """Given the car's true pose and speed."""


class Twin(Drivetrain, ABC):
    """A measured car, which acts on the last command at its own rate."""

    def __init__(self, link: Link, scenario: Scenario, name: str) -> None:
        super().__init__(link, scenario, name)
        self._command = 0.0, 0.0
        self._drive = self._servo = 0.0  # the states of the motor and the steering, which lag

    def command(self, command: Command) -> None:
        self._command = within_limits(command.speed, command.steering, self._vehicle)

    @abstractmethod
    def _slip_angles(self, sideways: float) -> tuple[float, float]:
        """Their tangents, front and rear, at this steady sideways acceleration."""

    def _rolling_angle(self, speed: float, steering: float) -> float:
        """The angle at which wheels that do not slip make the turn that this car makes with `steering`."""
        slope = math.tan(self._physics.turn_gain * abs(steering))

        def excess(rolling: float) -> float:
            front, rear = self._slip_angles(rolling * speed**2 / self._vehicle.wheelbase)
            return rolling + max(front - rear, 0.0) - slope

        return math.copysign(math.atan(brentq(excess, 0.0, slope, xtol=1e-5)), steering) if slope else 0.0


class JetRacerTwin(Twin):
    """The on-board speed loop sets a throttle. The wheels get its force less the drag, so they coast."""

    period = round(1000 * PERIOD)

    def __init__(self, link: Link, scenario: Scenario, name: str) -> None:
        super().__init__(link, scenario, name)
        self._on_board = jetracer.OnBoard(brakes=self._physics.braking > 0)
        self._time = 0.0

    def update(self, pose: Array, speed: float) -> None:
        physics, steering, speed = self._physics, self._command[1], max(speed, 0.0)
        throttle = self._on_board.throttle(self._time, pose, *self._command)
        self._time += PERIOD
        self._drive, felt = _lagged(self._drive, throttle, physics.speed_lag)
        self._servo, servo = _lagged(self._servo, steering, physics.steering_lag)
        self.wheels.steer(self._rolling_angle(speed, steering))  # the PROTO's servo supplies the lag

        angle = self._rolling_angle(speed, servo)
        sideways = speed**2 * abs(math.tan(angle)) / self._vehicle.wheelbase
        slips = zip(jetracer.AXLE_MASSES, self._slip_angles(sideways), strict=True)
        drag = jetracer.drag_force(speed, servo) + sideways * sum(mass * slip for mass, slip in slips)
        push = physics.battery * jetracer.motor_force(felt, speed)
        push += jetracer.MASS * physics.braking * min(felt, 0.0)
        force = min(push, jetracer.MASS * physics.acceleration) - drag
        turning_wheels = 1 + 4 * WHEEL_SHARE / 2  # the measured force already includes their inertia
        self.wheels.roll(max(speed + math.copysign(SPIN, force), 0.0), angle, turning_wheels * abs(force))

    def _slip_angles(self, sideways: float) -> tuple[float, float]:
        share = sideways / GRAVITY * jetracer.MEASURED_GRIP / self._physics.grip
        front, rear = (  # the magic formula backwards, up to where a tyre slides
            math.tan(min(math.asin(min(share / d, 1.0)) / c, 1.5)) / b for b, c, d in jetracer.TYRES
        )
        return front, rear


class F1TenthTwin(Twin):
    """Its motor controller holds the wheels to a speed, which follows the command as in the gym."""

    period = 10

    def update(self, pose: Array, speed: float) -> None:
        physics, h, error = self._physics, self.period / 1000, self._command[0] - self._drive
        lag = physics.speed_lag / (1.0 if error > 0 else f1tenth.SLOWING_GAIN)
        most = physics.battery * physics.acceleration
        self._drive += min(max(lag_fraction(h, lag) * error, -physics.braking * h), most * h)
        self.wheels.steer(self._rolling_angle(speed, self._command[1]))
        # The wheels' rates must fit the angle that the servo has reached, or the tyres scrub.
        swing, reach = (
            lag_fraction(h, physics.steering_lag) * (self._command[1] - self._servo),
            f1tenth.STEERING_RATE * h,
        )
        self._servo += min(max(swing, -reach), reach)
        self.wheels.roll(self._drive, self._rolling_angle(speed, self._servo))

    def _slip_angles(self, sideways: float) -> tuple[float, float]:
        front, rear = (sideways / (self._physics.grip * stiffness) for stiffness in f1tenth.STIFFNESS)
        return front, rear


def make_drivetrain(link: Link, scenario: Scenario, name: str) -> Drivetrain:
    kinds = {"ideal": Drivetrain, "jetracer": JetRacerTwin, "f1tenth": F1TenthTwin}
    return kinds[scenario.vehicle_of(name).kind](link, scenario, name)


def _lagged(value: float, target: float, lag: float) -> tuple[float, float]:
    """A first-order lag after one PWM period, and half way through it."""
    end, middle = (value + lag_fraction(span, lag) * (target - value) for span in (PERIOD, PERIOD / 2))
    return end, middle
