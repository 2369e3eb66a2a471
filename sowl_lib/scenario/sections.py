"""The sections of a scenario. docs/settings.md lists every field; a test keeps it complete."""

import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from sowl_lib.limits import MAX_HORIZON
from sowl_lib.scenario.keys import Plugin

Weight = Annotated[float, Field(ge=0, le=1e6)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Point = tuple[Coordinate, Coordinate]
Rows = tuple[tuple[float, ...], ...]
Reach = Annotated[float, Field(gt=0, le=1e3)]
Policy = Literal[
    "follow", "parked", "braking", "pace_change", "line_change", "oncoming", "blocking",
    "brake_check", "swerve", "pull_out", "recorded", "keyboard",
]  # fmt: skip
REACTIVE_POLICIES = ("blocking", "brake_check", "swerve", "pull_out")  # their driving depends on the ego's
MAX_LOG_POSES = 60_000
Kind = Literal["ideal", "jetracer", "f1tenth"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class TrackSettings(Section):
    source: str = Field(default="lemniscate", description="A built-in track's name, or a file's path")
    scale: float = Field(default=1.0, gt=0, description="Multiplies positions and widths")
    half_width: float | None = Field(default=None, gt=0, le=1e3, description="Replaces the widths, m")
    close: bool = Field(default=False, description="Join the ends of an open path")
    points: tuple[tuple[float, float, float, float], ...] | None = Field(
        default=None,
        min_length=3,
        repr=False,
        description="Filled in from a file, so that a record opens without it: x, y, right and left width",
    )
    notes: tuple[str, ...] = Field(default=(), description="Filled in too: what was assumed or repaired")
    log_options: dict[str, Any] | None = Field(default=None, description="How to read a pose log as `source`")
    line: str | None = Field(default=None, description="A race line for the ego: a file's path, or `f1tenth`")
    line_points: tuple[tuple[Coordinate, Coordinate] | tuple[Coordinate, Coordinate, Reach], ...] | None = (
        Field(
            default=None,
            min_length=3,
            repr=False,
            description="Filled in from its file: x, y, and speed if any",
        )
    )
    line_notes: tuple[str, ...] = Field(default=(), description="Filled in too: what was assumed or repaired")


class VehicleSettings(Section):
    kind: Kind = Field(default="ideal", description="Fills in body, limits, physics and the planner's priors")
    wheelbase: float = Field(default=0.17, ge=0.02, le=5, description="m")
    radius: float = Field(default=0.15, gt=0, le=5, description="Of the circle that stands for a car, m")
    length: float = Field(default=0.24, gt=0, le=10, description="Of the body (assumed), m")
    width: float = Field(default=0.165, gt=0, le=5, description="Of the body (assumed), m")
    track_width: float = Field(default=0.14, gt=0, le=5, description="Between the wheels (assumed), m")
    wheel_radius: float = Field(default=0.03, gt=0, le=1, description="Assumed, m")
    max_speed: float = Field(default=2.5, ge=0.1, le=50, description="Largest speed command, m/s")
    max_steering: float = Field(default=math.pi / 6, ge=0.05, le=1, description="Largest steering angle, rad")
    left_lock: float | None = Field(default=None, ge=0.05, le=1, description="If less to the left, rad")
    right_lock: float | None = Field(default=None, ge=0.05, le=1, description="If less to the right, rad")

    @property
    def steering_range(self) -> tuple[float, float]:
        """Full right, which is negative, and full left, rad."""
        most = self.max_steering
        return -min(self.right_lock or most, most), min(self.left_lock or most, most)

    @property
    def min_turn_radius(self) -> float:
        return self.wheelbase / math.tan(self.max_steering)


class EgoSettings(Section):
    cruise: float = Field(default=2.0, ge=0.01, le=50, description="Speed that the ego aims for, m/s")
    start: Point | None = Field(default=None, description="Starts on its line, level with [x, y]")
    plugin: Plugin | None = Field(default=None, description="Your own driver, as `module:callable`")


class CarSettings(Section):
    policy: Policy = Field(default="follow", description="How the car drives")
    plugin: Plugin | None = Field(default=None, description="Or your own driver, as `module:callable`")
    kind: Kind | None = Field(default=None, description="If it is not of the ego's kind")
    start: Point | None = Field(default=None, description="Starts on its line, level with [x, y]")
    ahead: float | None = Field(
        default=None, ge=-1e6, le=1e6, description="Or starts this far along the track from the ego, m"
    )
    line: Literal["centre", "race"] = Field(default="centre", description="`race` follows `track.line`")
    pace: float | None = Field(
        default=None, gt=0, le=10, description="Its speed over the ego's, in place of the next three keys"
    )
    max_speed: float = Field(default=1.2, ge=0.01, le=50, description="Of its speed profile, m/s")
    lateral_acceleration: float = Field(default=1.0, gt=0, le=100, description="Of its profile, m/s²")
    acceleration: float = Field(default=0.8, gt=0, le=100, description="Of its profile, m/s²")
    offset: float = Field(default=0.0, ge=-1e3, le=1e3, description="To the left of its line, m")
    period: float = Field(default=6.0, ge=1, description="Mean time between its stops or swerves, s")
    trigger: Reach | tuple[Reach, Reach] = Field(
        default=(0.8, 2.5), description="The ego's distance that sets it off, or a range to draw it from, m"
    )
    duration: float = Field(default=1.5, gt=0, le=1e6, description="Of a stop or a `swerve`, s")
    deceleration: float | None = Field(
        default=None, gt=0, le=100, description="Of a stop, if not as hard as it can, m/s²"
    )
    launch: float | None = Field(
        default=None, gt=0, le=100, description="Of driving off, if not as hard as it can, m/s²"
    )
    swing: float = Field(default=0.3, ge=0, le=1e3, description="How far it moves to each side, m")
    swing_rate: float = Field(default=0.5, gt=0, le=50, description="`swerve`, `blocking`: sideways, m/s")
    setback: Reach | None = Field(
        default=None, description="`pull_out`: from the ego's line to its centre, if not four radii, m"
    )
    pace_factor: float = Field(default=1.4, ge=0, le=10, description="`pace_change`: new speed over old")
    after_laps: float = Field(default=3.0, ge=0, description="`pace_change`: laps before the change")
    log: str | None = Field(default=None, description="`recorded`: the path of a pose log")
    log_options: dict[str, Any] | None = Field(default=None, description="How to read that log")
    log_poses: tuple[tuple[Coordinate, Coordinate, Coordinate, Coordinate], ...] | None = Field(
        default=None,
        min_length=2,
        max_length=MAX_LOG_POSES,
        repr=False,
        description="Filled in from the log: time, x, y, yaw",
    )
    log_notes: tuple[str, ...] = Field(default=(), description="Filled in too: what was assumed or dropped")

    @field_validator("trigger", mode="before")
    @classmethod
    def _one_or_a_range(cls, trigger: Any) -> Any:
        if isinstance(trigger, list | tuple):
            numbers = len(trigger) == 2 and all(isinstance(end, int | float) for end in trigger)
            if not (numbers and 0 < trigger[0] <= trigger[1] <= 1e3):
                raise ValueError(f"is {repr(list(trigger))[:60]}; give a distance or [low, high], over 0 m")
        return trigger

    @model_validator(mode="after")
    def _one_start(self) -> "CarSettings":
        if self.start is not None and self.ahead is not None:
            raise ValueError("has both start and ahead; give one of them")
        return self


class SensingSettings(Section):
    noise: float = Field(default=0.01, ge=0, le=1, description="Deviation of other cars' poses, m and rad")
    ego_noise: float = Field(
        default=0.0, ge=0, le=1, description="Deviation of the ego's own pose, m and rad"
    )
    delay: float = Field(default=0.0, ge=0, le=5, description="Age of other cars' poses on arrival, s")
    dropout: float = Field(default=0.0, ge=0, le=1, description="Share of other cars' poses that are lost")


class SimulatorSettings(Section):
    speed_lag: float = Field(default=0.10, ge=0, le=5, description="Time constant, s")
    steering_lag: float = Field(default=0.06, ge=0, le=5, description="Time constant, s")
    acceleration: float = Field(default=4.0, gt=0, description="Largest, m/s²")
    braking: float = Field(default=5.0, ge=0, description="Largest that the brake gives, m/s²")
    grip: float = Field(
        default=8.0, gt=0, description="Sideways acceleration at which the car runs wide, m/s²"
    )
    turn_gain: float = Field(default=1.0, gt=0, le=2, description="Yaw rate over the bicycle model's")
    delay: float = Field(default=0.0, ge=0, le=5, description="From the ego's command to its actuators, s")
    jitter: float = Field(default=0.0, ge=0, le=1, description="Each command is up to this much later, s")
    battery: float = Field(default=1.0, gt=0, le=2, description="The motor's force over a normal charge's")


class PlannerSettings(Section):
    horizon: int = Field(default=30, ge=2, le=MAX_HORIZON, description="Steps planned and forecast, T")
    n_sigma: float = Field(default=3.0, ge=0, le=10, description="The safety setting; 0 means no margin")
    solver: Literal["realtime", "ipopt"] = Field(default="realtime", description="`ipopt` is the paper's MPC")
    plugin: Plugin | None = Field(default=None, description="Your own planner, as `module:callable`")
    guard: bool = Field(default=True, description="Send a command only if it leaves a way out")
    state_weights: tuple[Weight, Weight, Weight] = Field(
        default=(5.0, 5.0, 1.0),
        description="Q. `realtime`: along the road, across it, heading. `ipopt`: x, y, yaw",
    )
    terminal_weights: tuple[Weight, Weight, Weight] = Field(
        default=(10.0, 10.0, 2.0), description="Q_T: the same, at the last step"
    )
    input_weights: tuple[Weight, Weight] = Field(default=(50.0, 5.0), description="R: speed, steering")
    rate_weights: tuple[Weight, Weight] = Field(default=(1.0, 50.0), description="P: speed, steering")
    slack_weight: Weight = Field(default=1000.0, description="`ipopt`: w")
    speed_lag: float = Field(default=0.10, ge=0, le=5, description="`realtime`: assumed time constant, s")
    slowing_lag: float | None = Field(default=None, gt=0, le=5, description="`realtime`: if it differs, s")
    steering_lag: float = Field(default=0.06, ge=0, le=5, description="`realtime`: assumed time constant, s")
    steering_rate: float = Field(default=20.0, gt=0, le=1e3, description="`realtime`: largest planned, rad/s")
    delay: float = Field(default=0.0, ge=0, le=1, description="`realtime`: assumed command delay, s")
    adapt: bool = Field(default=True, description="`realtime`: learn how the car answers")
    acceleration: float = Field(default=3.5, gt=0, le=100, description="`realtime`: largest planned, m/s²")
    braking: float = Field(default=4.5, gt=0, le=100, description="`realtime`: planned at first, m/s²")
    drag: float = Field(default=0.0, ge=0, le=10, description="`realtime`: more braking for each m/s, 1/s")
    grip: float = Field(default=6.0, gt=0, le=100, description="`realtime`: largest planned sideways, m/s²")
    sideslip: float = Field(default=0.0, ge=0, le=0.2, description="`realtime`: at first, rad per m/s²")
    understeer: float = Field(default=0.0, ge=0, le=0.2, description="`realtime`: at first, rad per m/s²")
    max_slip: float = Field(default=0.1, gt=0, le=1, description="`realtime`: largest tyre slip angle, rad")
    load_transfer: float = Field(
        default=0.0, ge=0, le=0.1, description="`realtime`: share of an axle's load that 1 m/s² moves"
    )
    clearance: float = Field(default=0.06, ge=0, le=5, description="`realtime`: from other cars, m")
    wall_clearance: float | None = Field(
        default=None, ge=0, le=5, description="`realtime`: from the road's edge, if not `clearance`, m"
    )
    headway: float = Field(default=0.4, ge=0, le=5, description="`realtime`: time gap behind a car, s")
    track_limits: bool = Field(default=True, description="`realtime`: keep the body on the road")
    alternatives: bool = Field(default=True, description="`realtime`: also try left, right and following")


class GuardSettings(Section):
    """The assumptions of the promise in docs/safety.md: first of the other cars, then of the ego."""

    braking: float = Field(default=5.0, gt=0, le=100, description="Hardest that another car brakes, m/s²")
    acceleration: float = Field(default=4.0, gt=0, le=100, description="Hardest that it speeds up, m/s²")
    max_speed: float | None = Field(
        default=None, gt=0, le=50, description="Speed past which it gains no more, if not `ego.cruise`, m/s"
    )
    swerve: float = Field(default=0.1, ge=0, le=10, description="Furthest that it leaves its course, m")
    pose_error: float = Field(default=0.03, ge=0, le=5, description="Largest error in its position, m")
    ego_acceleration: float = Field(default=4.0, gt=0, le=100, description="Most that the ego has, m/s²")
    ego_braking: float = Field(default=4.5, gt=0, le=100, description="Least, on a command of zero, m/s²")
    ego_drag: float = Field(default=0.0, ge=0, le=10, description="More such braking for each m/s, 1/s")
    ego_delay: float = Field(default=0.15, ge=0, le=2, description="Longest until that braking starts, s")
    ego_error: float = Field(default=0.02, ge=0, le=5, description="Furthest that it strays on a way out, m")
    carry_on: float = Field(default=0.8, ge=0, le=10, description="Longest that a way out drives on, s")
    creep: float = Field(default=0.25, gt=0, le=5, description="Up to this speed it counts as standing, m/s")
