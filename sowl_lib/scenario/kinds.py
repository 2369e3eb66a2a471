"""What each kind of car fills in. docs/cars.md gives the sources and the reasons.

`simulator` holds what was measured. `planner` holds priors, which are cautious on purpose and never the
simulator's own values, and `guard` holds what the promise assumes.
"""

from typing import Any

KINDS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "jetracer": {
        "vehicle": {"kind": "jetracer", "wheelbase": 0.1735, "max_steering": 0.40, "left_lock": 0.32},
        "simulator": {
            "speed_lag": 0.084,
            "steering_lag": 0.1285,
            "acceleration": 8.0,
            "braking": 0.0,  # it coasts
            "grip": 8.3,
            "delay": 0.04,
            "jitter": 0.01,
        },
        "planner": {
            "speed_lag": 0.3,
            "steering_lag": 0.15,
            "delay": 0.1,
            "acceleration": 1.5,
            "braking": 0.7,
            "drag": 0.3,
            "grip": 5.0,
            "sideslip": 0.028,
            "understeer": 0.014,
            "max_slip": 0.125,
        },
        "guard": {
            "swerve": 0.15,
            "ego_error": 0.04,
            "ego_acceleration": 3.2,
            "ego_braking": 0.78,
            "ego_drag": 0.33,
            "ego_delay": 0.27,
            "carry_on": 1.4,
        },
    },
    "f1tenth": {
        "vehicle": {
            "kind": "f1tenth",
            "wheelbase": 0.3302,
            "length": 0.58,
            "width": 0.31,
            "radius": 0.329,
            "track_width": 0.25,
            "wheel_radius": 0.05,
            "max_speed": 10.0,
            "max_steering": 0.4189,
        },
        "simulator": {
            "speed_lag": 0.2103,
            "steering_lag": 0.0,
            "acceleration": 9.51,
            "braking": 9.51,
            "grip": 10.29,
            "delay": 0.02,
        },
        "planner": {
            "speed_lag": 0.2,
            "slowing_lag": 0.06,
            "steering_rate": 3.0,
            "steering_lag": 0.06,
            "acceleration": 6.5,
            "braking": 4.5,
            "grip": 10.5,
            "sideslip": 0.022,
            "understeer": 0.004,
            "max_slip": 0.22,
            "load_transfer": 0.04,
            "clearance": 0.15,
            "wall_clearance": 0.12,
            "headway": 0.1,
        },
        "guard": {
            "braking": 9.51,
            "acceleration": 9.51,
            "swerve": 0.15,
            "ego_acceleration": 9.51,
            "ego_braking": 9.0,
            "ego_delay": 0.06,
            "ego_error": 0.08,
            "carry_on": 0.5,
        },
    },
}
