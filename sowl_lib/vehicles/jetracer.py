"""A JetRacer Pro as measured at TU Delft (Lorenzo-Lyons/DART), under the on-board node's speed loop."""

import math

from sowl_lib.geometry import Array
from sowl_lib.jetracer.calibration import Feedback, Throttle
from sowl_lib.jetracer.speed import PERIOD, SpeedController, Speedometer
from sowl_lib.scenario.sections import SimulatorSettings, VehicleSettings
from sowl_lib.vehicles.actuators import lag_fraction, substeps, within_limits
from sowl_lib.vehicles.single_track import GRAVITY, SingleTrack

AXLE_MASSES = 0.847, 0.733  # kg, front and rear
MASS, INERTIA = sum(AXLE_MASSES), 0.0048  # kg, kg m^2
TYRES = (8.598, 0.8407, 0.8407), (11.55, 0.9591, 0.8547)  # B, C and D of the magic formula, front and rear
MEASURED_GRIP = 8.3  # m/s^2: the `simulator.grip` at which the tyres are as measured
DEAD_BAND = 0.164  # of the throttle, which runs from 0 to 1
NEUTRAL_US, FULL_US = 1500.0, 500.0  # the pulse for no throttle, and how much longer it is for full throttle


def motor_force(throttle: float, speed: float) -> float:
    """N, at all four wheels together."""
    return max(25.36 - 4.815 * speed, 0.0) * max(throttle - DEAD_BAND, 0.0)


def drag_force(speed: float, steering: float) -> float:
    """N: rolling, and the scrub of a four-wheel drive in a turn, which sets in at about 0.3 m/s."""
    fitted = min(speed, 3.3)  # past its top the parabola would fall
    rolling = 1.266 * math.tanh(7.666 * speed) + 0.7393 * fitted - 0.1123 * fitted**2
    scrub = (0.7793 + 0.2262 * (speed - 0.5)) * max(5.916 * abs(steering) - 0.1183, 0.0)
    return rolling + scrub * min(max((speed - 0.2) / 0.2, 0.0), 1.0)


class OnBoard:
    """The on-board node's speed loop, calibrated in a straight line on a normal battery."""

    def __init__(self, brakes: bool) -> None:
        speeds = [0.0, 0.5, 1.0, 1.5, 2.0, 2.5]
        throttles = [DEAD_BAND + drag_force(v, 0.0) / motor_force(DEAD_BAND + 1.0, v) for v in speeds]
        pulses = [NEUTRAL_US + FULL_US * throttle for throttle in throttles]
        brake_us = NEUTRAL_US - FULL_US if brakes else None
        throttle = Throttle(NEUTRAL_US, speeds, pulses, brake_us, max_us=NEUTRAL_US + 0.6 * FULL_US)
        self._loop, self._speedometer = SpeedController(throttle, Feedback()), Speedometer()

    def throttle(self, time: float, pose: Array, speed: float, steering: float) -> float:
        """For the next PWM period: from -1, the full brake, to 1."""
        x, y, yaw = pose.tolist()
        measured = self._speedometer.measure(time, time, (x, y, yaw))
        return (self._loop.pulse(speed, measured, PERIOD, steering) - NEUTRAL_US) / FULL_US


class JetRacer(SingleTrack):
    def __init__(self, vehicle: VehicleSettings, physics: SimulatorSettings, pose: Array) -> None:
        rear = vehicle.wheelbase * AXLE_MASSES[0] / MASS
        super().__init__(pose, vehicle.wheelbase - rear, rear, MASS, INERTIA)
        self._vehicle, self._physics = vehicle, physics
        self._loads = [GRAVITY * mass * physics.grip / MEASURED_GRIP for mass in AXLE_MASSES]
        self._on_board = OnBoard(brakes=physics.braking > 0)
        self._periods, self._left = 0, 0.0  # PWM periods begun, and seconds until the next
        self._pulses = 0.0, 0.0  # the throttle and the steering that the chip holds
        self.throttle = 0.0  # as the motor feels it

    def drive(self, speed: float, steering: float, seconds: float) -> None:
        speed, steering = within_limits(speed, steering, self._vehicle)
        while seconds > 1e-9:
            if self._left < 1e-9:
                throttle = self._on_board.throttle(self._periods * PERIOD, self.pose, speed, steering)
                self._pulses, self._periods, self._left = (throttle, steering), self._periods + 1, PERIOD
            span = min(seconds, self._left)
            self.actuate(*self._pulses, span)
            seconds, self._left = seconds - span, self._left - span

    def actuate(self, throttle: float, steering: float, seconds: float) -> None:
        """Hold a throttle and a steering angle, with no speed loop."""
        physics, (count, h) = self._physics, substeps(seconds)
        motor_share, servo_share = lag_fraction(h, physics.speed_lag), lag_fraction(h, physics.steering_lag)
        traction = MASS * min(physics.acceleration, physics.grip)
        for _ in range(count):
            self.throttle += motor_share * (throttle - self.throttle)
            self.steering += servo_share * (steering - self.steering)
            speed, sideways, yaw_rate = self.speed, self.sideways, self.yaw_rate
            slope, rolling = math.tan(physics.turn_gain * self.steering), max(speed, 0.05)
            front_slip = (speed * slope - sideways - self._front * yaw_rate) / rolling
            front = self._stiffness(0, front_slip)
            rear = self._stiffness(1, (self._rear * yaw_rate - sideways) / rolling)
            push = physics.battery * motor_force(self.throttle, speed)
            push += MASS * physics.braking * min(self.throttle, 0.0)
            force = min(max(push, -traction), traction) - drag_force(speed, self.steering)
            force -= front * front_slip * slope  # the front tyres' side force points partly backwards
            self.speed = max(speed + h * (force / MASS + sideways * yaw_rate), 0.0)
            self._slide(h, self.speed, slope, front, rear)
            mean_sideways, mean_yaw_rate = 0.5 * (sideways + self.sideways), 0.5 * (yaw_rate + self.yaw_rate)
            self._move(h, 0.5 * (speed + self.speed), mean_sideways, mean_yaw_rate)

    def _stiffness(self, axle: int, slip: float) -> float:
        """The side force, load times D sin(C atan(B angle)), over the slip angle's tangent `slip`; N/rad."""
        (b, c, d), slip = TYRES[axle], max(abs(slip), 1e-6)
        return self._loads[axle] * d * math.sin(c * math.atan(b * math.atan(slip))) / slip
