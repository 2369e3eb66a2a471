"""The JetRacer PROTO for a vehicle: its field values, and a bicycle command as four motor targets."""

import math

from sowl_lib.platforms.webots.link import Link
from sowl_lib.scenario.sections import VehicleSettings

SIDES = {"left": 1.0, "right": -1.0}  # the sign of y

# What protos/JetRacer.proto is drawn and tuned for.
DRAWN_LENGTH, DRAWN_WIDTH, DRAWN_WHEEL_RADIUS = 0.24, 0.165, 0.03  # m
CHASSIS_SIZE = (0.24, 0.11, 0.04)  # m
CHASSIS_ABOVE_AXLES = 0.005  # m
DRIVE_TORQUE = 0.1  # N m; scaled with the wheel radius, every car accelerates alike

LIMIT_SHARE = 0.999  # Webots warns on every target past a motor's limit, rounding errors included


def proto_fields(vehicle: VehicleSettings) -> dict[str, tuple[float, ...]]:
    scale = (
        vehicle.length / DRAWN_LENGTH,
        vehicle.width / DRAWN_WIDTH,
        vehicle.wheel_radius / DRAWN_WHEEL_RADIUS,
    )
    _, outer_rate = wheel_targets(vehicle, vehicle.max_speed, vehicle.max_steering, SIDES["right"])
    wheels = {
        f"{axle}{side.title()}": (x, sign * vehicle.track_width / 2, 0.0)
        for axle, x in (("front", vehicle.wheelbase), ("rear", 0.0))
        for side, sign in SIDES.items()
    }
    return wheels | {
        "wheelRadius": (vehicle.wheel_radius,),
        "chassisCenter": (vehicle.wheelbase / 2, 0.0, CHASSIS_ABOVE_AXLES * scale[2]),
        "chassisSize": tuple(size * factor for size, factor in zip(CHASSIS_SIZE, scale, strict=True)),
        "bodyScale": scale,
        "maxWheelRate": (math.ceil(outer_rate / LIMIT_SHARE),),
        "driveTorque": (DRIVE_TORQUE * scale[2],),
    }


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
    def __init__(self, link: Link) -> None:
        self._motors = [
            (sign, link.device(f"steer {side}"), link.device(f"drive {side}")) for side, sign in SIDES.items()
        ]

    def drive(self, vehicle: VehicleSettings, speed: float, steering: float) -> None:
        speed = min(max(speed, 0.0), vehicle.max_speed)
        for side, steer, drive in self._motors:
            angle, rate = wheel_targets(vehicle, speed, _clamp(steering, vehicle.max_steering), side)
            steer.setPosition(_clamp(angle, LIMIT_SHARE * steer.getMaxPosition()))
            drive.setPosition(math.inf)  # velocity mode, which each new episode's reset undoes
            drive.setVelocity(_clamp(rate, LIMIT_SHARE * drive.getMaxVelocity()))

    def stop(self) -> None:
        self.drive(VehicleSettings(), 0.0, 0.0)


def _clamp(value: float, limit: float) -> float:
    return float(min(max(value, -limit), limit))
