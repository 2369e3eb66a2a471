"""World cars that slip, that react to the ego, and that replay a log."""

import json
import math

import numpy as np
import pytest

from sowl_lib import SowlError, load_record, load_scenario, run_episode
from sowl_lib.drivers import make_driver
from sowl_lib.geometry import body_centre
from sowl_lib.platforms.builtin import Simulator
from sowl_lib.scenario.recording import Recording
from sowl_lib.scenario.settings import resolve
from sowl_lib.scenario.starts import path_of, start_poses
from sowl_lib.track.line import place_on
from sowl_lib.vehicles import make_car
from sowl_lib.vehicles.outline import gap
from tests.core.test_race_line import write, write_laps

STRAIGHT = {"track.line": None, "ego.start": [-3, 0], "cars.world.pace": None}  # 28 m of it, along y = 0


def drive(scenario, steps, ego_speed=2.0, ego_offset=0.0):
    """The world car's poses and speeds, and the poses of an ego that glides along the centre line."""
    road, starts = scenario.build_track(), start_poses(scenario)
    egos = road.pose(road.project(starts["ego"]) + ego_speed * 0.05 * np.arange(steps))
    egos[:, :2] += ego_offset * np.column_stack([-np.sin(egos[:, 2]), np.cos(egos[:, 2])])
    car, driver, rows = make_car(scenario, "world", starts["world"]), make_driver(scenario, "world"), []
    for step, ego in enumerate(egos):
        rows.append((*car.pose, car.speed))
        command = driver.step(0.05 * step, car.pose, {"ego": ego})
        car.drive(command.speed, command.steering, 0.05)
    return np.array(rows)[:, :3], np.array(rows)[:, 3], egos


def distances(scenario, poses, egos):
    centres = body_centre(poses, scenario.vehicle_of("world").wheelbase)
    return np.linalg.norm(centres - body_centre(egos, scenario.vehicle.wheelbase), axis=1)


@pytest.mark.parametrize(
    ("line", "shares", "error"), [("race", (0.835, 0.855), 0.06), ("centre", (0.75, 0.82), 0.11)]
)
def test_an_f1tenth_holds_its_line_and_its_share_of_the_egos_pace(line, shares, error):
    scenario = load_scenario(
        "f1tenth", overrides={"ego.cruise": 7, "cars.world": {"line": line, "pace": 0.85}}
    )
    path, (poses, speeds, _) = path_of(scenario, "world"), drive(scenario, 520)
    arcs, offsets = place_on(path, poses)
    lap = 0.05 * (np.searchsorted(arcs, arcs[40] + path.length) - 40)
    assert shares[0] < scenario.build_line().lap_time(7) / lap < shares[1]
    assert np.abs(offsets).max() < error and speeds.max() == pytest.approx(5.95, abs=0.05)


@pytest.mark.parametrize(
    ("name", "kind", "error"), [("f1tenth", "f1tenth", 0.25), ("ethz_mobil", "jetracer", 0.05)]
)
def test_a_car_that_slips_keeps_steering_through_hard_stops(name, kind, error):
    world = {"policy": "braking", "pace": 0.85, "period": 4, "duration": 2.2}
    scenario = load_scenario(name, overrides={"vehicle.kind": kind, "cars.world": world})
    poses, speeds, _ = drive(scenario, 400)
    assert np.abs(place_on(path_of(scenario, "world"), poses)[1]).max() < error
    assert speeds[40:].min() < 0.05 and speeds.max() > 0.8 * scenario.ego.cruise


def test_a_brake_check_comes_at_its_distance_rate_and_duration():
    world = {"policy": "brake_check", "kind": "ideal", "trigger": 2.0, "deceleration": 2.0, "duration": 1.0}
    scenario = load_scenario("f1tenth", overrides={**STRAIGHT, "cars.world": world | {"launch": 1.0}})
    poses, speeds, egos = drive(scenario, 160)
    start = np.argmax(distances(scenario, poses, egos) <= 2.0)
    assert speeds[start] == pytest.approx(1.2, abs=0.02) and speeds[start + 1] < speeds[start] - 0.02
    assert np.diff(speeds)[[start + 9, start + 35]] / 0.05 == pytest.approx([-2.0, 1.0], abs=0.05)
    assert speeds[start:].argmin() == pytest.approx(20, abs=1) and speeds[-1] > 1.15


@pytest.mark.parametrize(("kind", "side"), [("ideal", 1), ("jetracer", -1), ("f1tenth", 1)])
def test_a_swerve_goes_to_the_egos_side_at_its_rate_and_comes_back(kind, side):
    world = {
        "policy": "swerve",
        "kind": kind,
        "trigger": 2.0,
        "swing": 0.5,
        "swing_rate": 0.4,
        "duration": 2.5,
    }
    scenario = load_scenario("f1tenth", overrides={**STRAIGHT, "cars.world": world})
    poses, _, egos = drive(scenario, 200, ego_offset=0.4 * side)
    start, offsets = np.argmax(distances(scenario, poses, egos) <= 2.0), side * poses[:, 1]
    assert np.abs(offsets[:start]).max() < 0.005 and abs(offsets[-1]) < 0.03
    assert offsets.max() == pytest.approx(0.5, abs=0.06)
    assert np.diff(offsets).max() / 0.05 == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize("name", ["lemniscate", "arena", "ethz_mobil", "f1tenth"])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_car_waits_clear_of_the_egos_path_then_pulls_out_across_it(name, seed):
    overrides = {"seed": seed, "random_starts": True, "cars.world": {"policy": "pull_out", "trigger": 1.5}}
    scenario = load_scenario(name, overrides=overrides | {"track.line": None})
    poses, speeds, egos = drive(scenario, 440)
    start, body = np.argmax(speeds > 0) - 1, scenario.vehicle
    assert 1.3 < distances(scenario, poses, egos)[start] <= 1.5 or start < 3
    way = egos[start : start + 40]
    assert gap(way, body, poses[0], body).min() > 0.1
    assert gap(way[:, None], body, poses[start : start + 40], body).min() < 0
    assert speeds[start + 30 :].min() > 0.5
    assert abs(place_on(scenario.build_track(), poses[-20:])[1]).max() < 0.1


def test_the_trigger_is_drawn_from_its_range():
    base = load_scenario("arena", overrides={"vehicle.kind": "ideal", "cars.world.policy": "pull_out"})
    found = []
    for scenario in (base.updated({"seed": seed}) for seed in range(12)):
        poses, speeds, egos = drive(scenario, 45)
        found.append(distances(scenario, poses, egos)[np.argmax(speeds > 0) - 1])
    assert 0.7 < min(found) < 1.3 and 2.0 < max(found) <= 2.5


@pytest.fixture
def recorded(tmp_path):
    log = write_laps(tmp_path / "log.csv", 2.6)
    overrides = {"track.source": log, "cars.world.policy": "recorded", "cars.world.log": log, "steps": 40}
    return load_scenario("arena", overrides=overrides), np.loadtxt(log, delimiter=",", skiprows=1)


def test_a_recorded_car_is_where_its_log_says_and_needs_the_file_no_more(recorded, tmp_path):
    scenario, log = recorded
    (tmp_path / "log.csv").unlink()
    run_episode(scenario.updated({"seed": 2})).save(tmp_path / "episode.npz")
    record = load_record(tmp_path)
    assert record.cars[:, 0] == pytest.approx(log[:40, 1:], abs=1e-6)
    assert record.arc[0, 1] - record.arc[0, 0] == pytest.approx(4 - scenario.build_track().length, abs=0.1)
    again = Simulator(record.scenario.updated({"random_starts": True})).poses()["world"]
    assert (
        math.dist(again[:2], log[0, 1:3]) > 0.5
        and np.linalg.norm(log[:, 1:3] - again[:2], axis=1).min() < 0.06
    )


def test_a_log_loops_with_no_jump_and_no_second_standing_start(recorded):
    scenario, log = recorded
    poses = scenario.build_recording("world").poses(np.arange(1.5, 120, 0.05))
    steps = np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1)
    assert (
        steps.min() > 0.04 and steps.max() < np.linalg.norm(np.diff(log[:, 1:3], axis=0), axis=1).max() + 0.01
    )


def test_a_log_that_makes_no_loop_ends_standing():
    recording = Recording([(time, time, 0, 0) for time in range(10)])
    assert recording.period is None and recording.poses([4.5, 100.0])[:, 0].tolist() == [4.5, 9]


def test_where_poses_cannot_be_set_a_driver_keeps_to_the_log_through_its_loops(recorded):
    scenario, _ = recorded
    poses, _, _ = drive(scenario, 1000)
    errors = np.linalg.norm(
        (poses - scenario.build_recording("world").poses(0.05 * np.arange(1000)))[:, :2], axis=1
    )
    assert errors[120:].max() < 0.15


def test_a_logs_options_come_from_the_scenario_file_beside_it(tmp_path):
    write(
        tmp_path / "mm.csv", "t,x,y,yaw", [np.arange(40) / 20, np.arange(40) * 50, np.zeros(40), np.zeros(40)]
    )
    text = '[cars.lab]\npolicy = "recorded"\nlog = "mm.csv"\nlog_options = {millimetres = true}\n'
    (tmp_path / "mine.toml").write_text(text)
    scenario = resolve(json.loads(load_scenario(tmp_path / "mine.toml").model_dump_json()), "a record")
    assert scenario.build_recording("lab").poses(1.0) == pytest.approx([1, 0, 0])
    assert any("makes no loop" in remark for remark in scenario.track_remarks())


@pytest.mark.parametrize(
    ("world", "words"),
    [
        ({"policy": "recorded"}, r"cars\.world\.log"),
        ({"policy": "recorded", "log": "nowhere.csv"}, r"nowhere\.csv"),
        (
            {"policy": "recorded", "log": "a.csv", "log_options": {"degree": True}},
            "'degree'; its keys are degrees",
        ),
        ({"policy": "recorded", "log": "a.csv", "log_options": {"degrees": 7}}, r"log_options\.degrees = 7"),
        ({"policy": "recorded", "log_poses": [[1, 0, 0, 0], [0, 0, 0, 0]]}, "do not rise"),
        ({"trigger": -1}, r"cars\.world\.trigger = -1: it should be greater than 0"),
        ({"trigger": [1, 2, 3]}, r"cars\.world\.trigger .*\[1, 2, 3\].*low, high"),
        ({"trigger": [2, 1]}, r"cars\.world\.trigger .*\[2, 1\].*low, high"),
    ],
)
def test_bad_settings_are_named(world, words):
    with pytest.raises(SowlError, match=words):
        load_scenario(overrides={"cars.world": world})
