"""The JetRacer PROTO for one car: its field values, and a bicycle's motion as motor targets."""

import math

from sowl_lib.platforms.webots.link import Link
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import VehicleSettings
from sowl_lib.vehicles import f1tenth, jetracer
from sowl_lib.vehicles.single_track import GRAVITY

Fields = dict[str, str | tuple[float, ...] | list[tuple[float, ...]]]

SIDES = {"left": 1.0, "right": -1.0}  # the sign of y

# What protos/JetRacer.proto is drawn and tuned for.
DRAWN_LENGTH, DRAWN_WIDTH, DRAWN_WHEEL_RADIUS = 0.24, 0.165, 0.03  # m
CHASSIS_SIZE = (0.24, 0.11, 0.04)  # m
CHASSIS_ABOVE_AXLES, WHEEL_WIDTH = 0.005, 0.025  # m
DRIVE_TORQUE = 0.1  # N m; scaled with the wheel radius, every car accelerates alike
FRICTION = 1.2

WHEEL_SHARE = 0.045  # of a measured car's mass, in each wheel; ODE wants like masses across a joint
FASTEST_SERVO = 0.01  # s; a shorter lag would be unstable at the basic step
SPARE_GRIP = 1.4  # the F1TENTH gym's tyres have no limit, so Webots' get nearly as much as tips the car
LIMIT_SHARE = 0.999  # Webots warns on every target past a motor's limit, rounding errors included


def tyre(scenario: Scenario, name: str) -> tuple[str, float]:
    """The contact material of this car's wheels, and its friction on the floor."""
    kind = scenario.vehicle_of(name).kind
    if kind == "ideal":
        return "tyre", FRICTION
    friction = round(scenario.physics_of(name).grip / GRAVITY * (SPARE_GRIP if kind == "f1tenth" else 1), 3)
    return f"tyre {friction}", friction


def proto_fields(scenario: Scenario, name: str) -> Fields:
    vehicle = scenario.vehicle_of(name)
    scale = (
        vehicle.length / DRAWN_LENGTH,
        vehicle.width / DRAWN_WIDTH,
        vehicle.wheel_radius / DRAWN_WHEEL_RADIUS,
    )
    _, outer_rate = wheel_targets(vehicle, vehicle.max_speed, vehicle.max_steering, SIDES["right"])
    fields: Fields = {
        f"{axle}{side.title()}": (x, sign * vehicle.track_width / 2, 0.0)
        for axle, x in (("front", vehicle.wheelbase), ("rear", 0.0))
        for side, sign in SIDES.items()
    }
    fields |= {
        "wheelRadius": (vehicle.wheel_radius,),
        "chassisCenter": (vehicle.wheelbase / 2, 0.0, CHASSIS_ABOVE_AXLES * scale[2]),
        "chassisSize": tuple(size * factor for size, factor in zip(CHASSIS_SIZE, scale, strict=True)),
        "bodyScale": scale,
        "maxWheelRate": (math.ceil(outer_rate / LIMIT_SHARE),),
        "driveTorque": (DRIVE_TORQUE * scale[2],),
    }
    return fields if vehicle.kind == "ideal" else fields | _twin_fields(scenario, name, outer_rate)


def _twin_fields(scenario: Scenario, name: str, outer_rate: float) -> Fields:
    """A measured car: its mass and balance, its servo, and four-wheel drive."""
    vehicle, physics = scenario.vehicle_of(name), scenario.physics_of(name)
    radius, (material, friction) = vehicle.wheel_radius, tyre(scenario, name)
    if vehicle.kind == "jetracer":  # the height of its centre of gravity was not measured
        mass, on_front, above_axles = (
            jetracer.MASS,
            jetracer.AXLE_MASSES[0] / jetracer.MASS,
            CHASSIS_ABOVE_AXLES,
        )
    else:
        mass, on_front, above_axles = f1tenth.MASS, 1 - f1tenth.FRONT_SHARE, f1tenth.HEIGHT - radius
    chassis = 1 - 4 * WHEEL_SHARE
    right, left = vehicle.steering_range
    torque = (friction * mass * GRAVITY * radius / 4,)
    fields: Fields = {
        "kind": vehicle.kind,
        "tyre": material,
        "chassisMass": (chassis * mass,),
        "centerOfMass": [
            ((on_front - 2 * WHEEL_SHARE) * vehicle.wheelbase / chassis, 0.0, above_axles / chassis)
        ],
        "wheelMass": (WHEEL_SHARE * mass,),
        "wheelWidth": (WHEEL_WIDTH * radius / DRAWN_WHEEL_RADIUS,),
        "maxWheelRate": (math.ceil(1.5 * outer_rate),),  # the front wheels run wider, and all may slip
        "driveTorque": torque,
        "frontTorque": torque,
        "servoPID": (1 / max(physics.steering_lag, FASTEST_SERVO), 0.0, 0.0),
        "rightLock": (wheel_targets(vehicle, 0.0, right, SIDES["right"])[0],),
        "leftLock": (wheel_targets(vehicle, 0.0, left, SIDES["left"])[0],),
    }
    return fields | {"servoRate": (f1tenth.STEERING_RATE,)} if vehicle.kind == "f1tenth" else fields


def wheel_targets(
    vehicle: VehicleSettings, speed: float, steering: float, side: float
) -> tuple[float, float]:
    """Front wheel angle and rear wheel rate on one side, so that all four roll about one centre."""
    curvature = math.tan(steering) / vehicle.wheelbase
    radius_share = 1.0 - side * curvature * vehicle.track_width / 2
    return math.atan2(
        vehicle.wheelbase * curvature, radius_share
    ), speed * radius_share / vehicle.wheel_radius


class Wheels:
    """An ideal car drives its rear wheels. The other kinds drive all four."""

    def __init__(self, link: Link, vehicle: VehicleSettings) -> None:
        self._vehicle = vehicle
        self._servos = [(sign, link.device(f"steer {side}")) for side, sign in SIDES.items()]
        axles = {"drive": False} if vehicle.kind == "ideal" else {"drive": False, "drive front": True}
        self._motors = [
            (sign, in_front, link.device(f"{axle} {side}"))
            for axle, in_front in axles.items()
            for side, sign in SIDES.items()
        ]

    def steer(self, steering: float) -> None:
        for side, servo in self._servos:
            angle, _ = wheel_targets(self._vehicle, 0.0, steering, side)
            servo.setPosition(_clamp(angle, servo.getMinPosition(), servo.getMaxPosition()))

    def roll(self, speed: float, steering: float, force: float = math.inf) -> None:
        """Turn the wheels as at `speed` with this `steering`, with at most `force` N among them all."""
        torque = force * self._vehicle.wheel_radius / len(self._motors)
        for side, in_front, motor in self._motors:
            angle, rate = wheel_targets(self._vehicle, speed, steering, side)
            motor.setPosition(math.inf)  # velocity mode, which each new episode's reset undoes
            most = motor.getMaxVelocity()
            motor.setVelocity(_clamp(rate / math.cos(angle) if in_front else rate, -most, most))
            motor.setAvailableTorque(min(torque, motor.getMaxTorque()))

    def stop(self) -> None:
        self.steer(0.0)
        self.roll(0.0, 0.0)


def _clamp(value: float, low: float, high: float) -> float:
    return float(min(max(value, LIMIT_SHARE * low), LIMIT_SHARE * high))
