"""The JetRacer PROTO, driven in Webots or the stand-in, against the bicycle model and the simulator."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib import load_scenario, run_episode, summarize
from sowl_lib.errors import RunError
from sowl_lib.platforms.webots.chassis import SIDES, wheel_targets
from sowl_lib.platforms.webots.project import write_project
from sowl_lib.scenario.sections import VehicleSettings
from sowl_lib.vehicles import make_car
from tests.webots.scene.rules import load_world
from tests.webots.selection import REAL
from tests.webots.support import add_controller, edit, opened

# m/s and rad: up to 6 m/s² sideways, where the tyres hold 11.8.
COMMANDS = [(1.0, 0.2), (1.0, -0.52), (2.0, 0.25), (2.0, -0.1)]
TENTH_SCALE = {"wheelbase": 0.33, "track_width": 0.25, "wheel_radius": 0.05, "length": 0.5, "width": 0.29}
HINGE = "HingeJoint {\n            jointParameters HingeJointParameters { axis "
SAMPLE = 0.02  # s
# Of the bicycle model's. ODE, Webots' engine, gives as little as 0.91; a test below shows that this will do.
LEAST_YAW_RATE = 0.8
# Speed, steering, seconds: a start, a step of the steering, a turn past the other lock, and a stop.
STEPS = {
    "jetracer": [(2.0, 0.0, 2.0), (2.0, 0.2, 1.0), (1.0, -0.6, 2.0), (2.0, 0.0, 2.0), (0.0, 0.0, 2.6)],
    # Full lock at 5 m/s is left out: the gym's tyres would hold 25 m/s² there, and no real one does.
    "f1tenth": [
        (5.0, 0.0, 1.4),
        (5.0, 0.1, 1.0),
        (2.0, 0.0, 0.6),
        (2.0, -0.6, 1.0),
        (7.0, 0.0, 1.4),
        (0.0, 0.0, 1.2),
    ],
}
# The rms errors allowed, over the peak speed and yaw rate. Braking out of a turn, the gym's car goes on
# turning on its unloaded rear tyres, and the twin does not.
SHARES = {"jetracer": (0.05, 0.05), "f1tenth": (0.05, 0.1)}


def driven(project, vehicle, commands, mistake=None):
    """The scenario, and the ego's pose at every SAMPLE under `commands` of speed, steering and seconds."""
    places = {"ego.start": [5, 0], "cars.world.start": [-5, 0]}
    scenario = load_scenario("lemniscate", overrides={"vehicle": vehicle, **places})
    world = write_project(scenario, project).world
    for name, replacement in {"ego": "turns", "world": "<none>", "referee": "<none>"}.items():
        edit(world, f'controller "{name}"', f'controller "{replacement}"')
    world.write_text(world.read_text().partition("DEF TILES")[0])  # a bare floor, with no barriers
    if mistake:
        edit(project / "protos" / "JetRacer.proto", *mistake)
    add_controller(project, "turns")
    folder = project / "controllers" / "turns"
    (folder / "turns.json").write_text(
        json.dumps({"scenario": scenario.model_dump_json(), "commands": commands})
    )
    with opened(world) as await_file:
        return scenario, np.array(json.loads(await_file(folder / "measured.json").read_text()))


def rates(poses):
    """(N, 2): speed along the heading, and yaw rate."""
    x, y, yaw = np.diff(np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])]), axis=0).T
    heading = poses[:-1, 2] + yaw / 2
    return np.column_stack([x * np.cos(heading) + y * np.sin(heading), yaw]) / SAMPLE


def turn_ratios(project, vehicle, commands, mistake=None):
    """(N, 2): steady speed and yaw rate, over the bicycle model's."""
    scenario, poses = driven(project, vehicle, [(*command, 1.4) for command in commands], mistake)
    measured = rates(poses).reshape(len(commands), -1, 2)[:, -20:].mean(axis=1)
    wheelbase = scenario.vehicle.wheelbase
    return measured / [(v, v * math.tan(steering) / wheelbase) for v, steering in commands]


@pytest.mark.parametrize("vehicle", [{}, TENTH_SCALE], ids=["JetRacer", "larger car"])
def test_steady_turns_are_near_the_bicycle_model(tmp_path, vehicle):
    ratios = turn_ratios(tmp_path, vehicle, COMMANDS)
    print(np.column_stack([COMMANDS, ratios]).round(3))
    assert ratios[:, 0] == pytest.approx(1.0, abs=0.1)
    assert ratios[:, 1].min() > LEAST_YAW_RATE and ratios[:, 1].max() < 1.1


def test_the_planner_tolerates_the_least_yaw_rate():
    overrides = {"steps": 240, "vehicle.kind": "ideal", "simulator.turn_gain": LEAST_YAW_RATE}
    summary = summarize(run_episode(load_scenario("arena", overrides=overrides)))
    assert summary["success"] and summary["overtakes"] >= 1
    assert summary["off_track"] == 0 and summary["progress"] > 0.8


@pytest.mark.parametrize("kind", STEPS)
def test_a_twin_answers_steps_as_the_simulators_car_does(tmp_path, kind):
    scenario, poses = driven(tmp_path, {"kind": kind}, STEPS[kind])
    car, expected = make_car(scenario, "ego", poses[0]), [poses[0]]
    for speed, steering, seconds in STEPS[kind]:
        for _ in range(round(seconds / SAMPLE)):
            car.drive(speed, steering, SAMPLE)
            expected.append(car.pose)
    twin, simulated = rates(poses), rates(np.array(expected))
    errors = np.sqrt(np.mean((twin - simulated) ** 2, axis=0))
    stops = [SAMPLE * each[-round(STEPS[kind][-1][2] / SAMPLE) :, 0].sum() for each in (twin, simulated)]
    print(f"rms speed and yaw rate errors {errors.round(3)}; stopping distances {np.round(stops, 3)}")
    assert (errors < (2 if REAL else 1) * np.array(SHARES[kind]) * np.abs(simulated).max(axis=0)).all()
    assert stops[0] == pytest.approx(stops[1], rel=0.1) and abs(twin[-1, 0]) < 0.02
    [ego] = [
        node
        for node in load_world(next(tmp_path.glob("worlds/*.wbt")))["children"]
        if node.definition == "EGO"
    ]
    mass = sum(node["mass"] for node in ego.walk() if node.type == "Physics")
    assert mass == pytest.approx({"jetracer": 1.58, "f1tenth": 3.74}[kind], abs=0.001)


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
