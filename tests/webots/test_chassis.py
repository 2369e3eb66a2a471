"""The JetRacer PROTO, driven in Webots or the stand-in, against the bicycle model."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib import load_scenario
from sowl_lib.errors import RunError
from sowl_lib.platforms.webots.chassis import SIDES, wheel_targets
from sowl_lib.platforms.webots.project import write_project
from sowl_lib.scenario.sections import VehicleSettings
from tests.webots.support import add_controller, edit, opened

# m/s and rad: up to 6 m/s² sideways, where the tyres hold 11.8.
COMMANDS = [(1.0, 0.2), (1.0, -0.52), (2.0, 0.25), (2.0, -0.1)]
TENTH_SCALE = {"wheelbase": 0.33, "track_width": 0.25, "wheel_radius": 0.05, "length": 0.5, "width": 0.29}
HINGE = "HingeJoint {\n            jointParameters HingeJointParameters { axis "


def turn_ratios(project, vehicle, commands, mistake=None):
    """(N, 2): steady speed and yaw rate, over the bicycle model's."""
    places = {"ego.start": [5, 0], "cars.world.start": [-5, 0]}
    scenario = load_scenario("lemniscate", overrides={"vehicle": vehicle, **places})
    world = write_project(scenario, project).world
    for name, replacement in {"ego": "turns", "world": "<none>", "referee": "<none>"}.items():
        edit(world, f'controller "{name}"', f'controller "{replacement}"')
    if mistake:
        edit(project / "protos" / "JetRacer.proto", *mistake)
    add_controller(project, "turns")
    folder = project / "controllers" / "turns"
    (folder / "turns.json").write_text(json.dumps({"vehicle": vehicle, "commands": commands}))
    with opened(world) as await_file:
        measured = json.loads(await_file(folder / "measured.json").read_text())
    wheelbase = scenario.vehicle.wheelbase
    return np.divide(measured, [(v, v * math.tan(steering) / wheelbase) for v, steering in commands])


@pytest.mark.parametrize("vehicle", [{}, TENTH_SCALE], ids=["JetRacer", "larger car"])
def test_steady_turns_are_within_a_tenth_of_the_bicycle_model(tmp_path, vehicle):
    ratios = turn_ratios(tmp_path, vehicle, COMMANDS)
    print(np.column_stack([COMMANDS, ratios]).round(3))
    assert ratios == pytest.approx(1.0, abs=0.1)


@pytest.mark.parametrize(
    "mistake",
    [
        ("{ axis 0 0 1 }", "{ axis 0 0 -1 }"),
        (f"{HINGE}0 1 0", f"{HINGE}0 -1 0"),
        (f"{HINGE}0 1 0", f"{HINGE}1 0 0"),
    ],
    ids=["steering sign", "drive sign", "drive axis"],
)
def test_a_wrong_joint_shows_in_the_turns(tmp_path, mistake):
    assert np.abs(turn_ratios(tmp_path, {}, COMMANDS[:1], mistake) - 1).max() > 0.5


def test_a_wrong_device_name_is_named(tmp_path):
    with pytest.raises(RunError, match="has no device 'steer left'"):
        turn_ratios(tmp_path, {}, COMMANDS[:1], ('"steer left"', '"steer_left"'))


@given(st.floats(0.1, 2.5), st.floats(-0.52, 0.52), st.sampled_from(list(SIDES.values())))
def test_each_wheel_rolls_as_that_point_of_a_rigid_body_moves(speed, steering, side):
    car = VehicleSettings()
    spin = [0.0, 0.0, speed * math.tan(steering) / car.wheelbase]
    rear, front = (
        np.add([speed, 0, 0], np.cross(spin, [x, side * car.track_width / 2, 0])) for x in (0, car.wheelbase)
    )
    angle, rate = wheel_targets(car, speed, steering, side)
    assert angle == pytest.approx(math.atan2(front[1], front[0]))
    assert rate * car.wheel_radius == pytest.approx(rear[0])
