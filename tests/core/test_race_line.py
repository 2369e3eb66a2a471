"""Race lines and laps from logs, on circles and ellipses whose geometry is known."""

import json
import math

import numpy as np
import pytest
from scipy.spatial import KDTree
from typer.testing import CliRunner

from sowl_lib import SowlError, load_scenario, load_track
from sowl_lib.cli.main import build_app
from sowl_lib.scenario.settings import resolve
from sowl_lib.scenario.starts import start_poses
from sowl_lib.track import Track
from sowl_lib.track.line import place_on
from sowl_lib.track.minimum_curvature import minimum_curvature_line
from sowl_lib.vehicles.outline import corners

ANGLE = np.linspace(0, math.tau, 150, endpoint=False)
X, Y, SPEED = (
    0.7 + 10 * np.cos(ANGLE),
    10 * np.sin(ANGLE),
    4 + np.sin(ANGLE),
)  # a circle, off the road's middle
S, ZERO = 10 * ANGLE, 0 * ANGLE
TUM = [S, X, Y, ANGLE, ZERO + 0.1, SPEED, ZERO]


def write(path, header, columns, separator=","):
    np.savetxt(path, np.column_stack(columns), delimiter=separator, header=header, comments="")
    return path


@pytest.fixture
def road(tmp_path):
    """Its edges are circles of 9 and 11 m."""
    return write(tmp_path / "road.csv", "x,y,w_right,w_left", [X - 0.7, Y, ZERO + 1, ZERO + 1])


def with_line(road, header, columns, separator=",", **overrides):
    line = write(road.with_name("line.csv"), header, columns, separator)
    return load_scenario(overrides={"track.source": road, "track.line": line, **overrides})


def assert_speeds(line, scale=1.0):
    arcs = np.linspace(-5, 2 * line.track.length, 50)
    x, y = line.track.position(arcs).T / scale
    assert np.hypot(x - 0.7, y) == pytest.approx(10, abs=0.01)
    assert line.speed(arcs) == pytest.approx(math.sqrt(scale) * (4 + y / 10), abs=0.02)


@pytest.mark.parametrize(
    ("header", "columns", "separator"),
    [
        ("# an id\n# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2", TUM, ";"),
        ("", TUM, ";"),
        ("", [X, Y, SPEED], ","),
        ("speed (km/h),x,y", [3.6 * SPEED, X, Y], ","),
        ("x,y,v", [column[::-1] for column in (X, Y, SPEED)], ","),
        ("x,y,velocity", [np.repeat(column, 2) for column in (X, Y, SPEED)], ","),
        (
            "# x_ref_m; y_ref_m; x_normvec_m; y_normvec_m; alpha_m; vx_racetraj_mps",
            [X - 0.7, Y, ZERO + 1, ZERO, ZERO + 0.7, SPEED],
            ";",
        ),
    ],
)
def test_every_format_gives_the_same_line_in_the_roads_direction(road, header, columns, separator):
    line = with_line(road, header, columns, separator).build_line()
    assert_speeds(line)
    assert line.track.curvature(3.0) == pytest.approx(0.1, abs=1e-3)
    assert line.lap_time() == pytest.approx(10 * math.tau / math.sqrt(15), rel=1e-3)


def test_the_widths_reach_exactly_to_the_roads_edges(road):
    right, left = with_line(road, "x,y", [X, Y]).build_line().track.edges()
    assert np.hypot(*right.T) == pytest.approx(11, abs=2e-3)
    assert np.hypot(*left.T) == pytest.approx(9, abs=2e-3)


@pytest.mark.parametrize(("header", "third"), [("x,y,yaw", ANGLE), ("x,y,v", ZERO), ("", ANGLE - 3)])
def test_a_line_without_speeds_has_none(road, header, third):
    scenario = with_line(road, header, [X, Y, third])
    assert scenario.build_line().speed(0.0) is None
    assert any("No speeds" in remark for remark in scenario.track_remarks())


def test_a_standing_start_in_the_file_stalls_nobody(road):
    line = with_line(road, "x,y,v", [X, Y, np.minimum(SPEED, S)]).build_line()
    assert line.speed(np.linspace(0, 63, 500)).min() == pytest.approx(0.8, abs=0.1)


def test_scale_keeps_the_lines_accelerations_and_the_scenario_needs_no_file(road):
    scenario = with_line(road, "x,y,v", [X, Y, SPEED]).updated({"track.scale": 0.25})
    for file in road.parent.iterdir():
        file.unlink()
    for copy in (scenario.updated({"seed": 1}), resolve(json.loads(scenario.model_dump_json()), "a record")):
        assert_speeds(copy.build_line(), 0.25)
        assert copy.updated({"track.line": None}).build_line() is None


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (
            [X + 0.6, Y, SPEED],
            r"line\.csv: the race line is off the road .* by up to 0\.30 m at \(.*track\.half_width",
        ),
        ([X / 10, Y / 10, SPEED], "off the road for 100%"),
        ([X, Y, SPEED - 3.5], r"line\.csv: point \d+ has the speed -"),
        ([X[:70], Y[:70], SPEED[:70]], r"line\.csv.*open"),
    ],
)
def test_a_line_that_cannot_be_driven_is_refused(road, columns, words):
    with pytest.raises(SowlError, match=words):
        with_line(road, "x,y,v", columns)


def test_the_ego_starts_on_the_road_where_the_line_touches_its_edge(road):
    scenario = with_line(road, "x,y", [X + 0.28, Y], **{"ego.start": [10, 0], "cars.world.line": "race"})
    poses = start_poses(scenario)
    assert 10.8 < np.hypot(*corners(poses["ego"], scenario.vehicle).T).max() < 11
    assert math.dist(poses["world"][:2], (0.98, 0)) == pytest.approx(10, abs=1e-3)
    assert math.atan2(poses["world"][1], poses["world"][0]) == pytest.approx(0.4, abs=1e-3)
    assert any("less than half the car's width" in remark for remark in scenario.track_remarks())


def test_a_line_keeps_its_branch_at_a_crossing(tmp_path):
    track = load_track("lemniscate")
    arcs = np.linspace(0, track.length, 200, endpoint=False)
    x, y, yaw = track.pose(arcs).T
    file = write(tmp_path / "line.csv", "x,y", [x - 0.3 * np.sin(yaw), y + 0.3 * np.cos(yaw)])
    right, left = load_scenario(overrides={"track.line": file}).build_line().track.widths(arcs)
    assert right == pytest.approx(1.1, abs=0.01) and left == pytest.approx(0.5, abs=0.01)


def test_a_hairpin_tighter_than_the_road_is_wide_loses_nobody():
    """The road is all that lies within 1.1 m of a centre line which turns back at a radius of 0.5 m."""
    turn = np.exp(1j * np.linspace(-1.2, 1.2, 25))
    tip = 0.5 * turn
    leg = tip[-1] + 1j * turn[-1] * np.arange(0.05, 25, 0.05)
    back = np.linspace(leg[-1], leg[-1].conjugate(), 300)[1:-1]
    centre = np.concatenate([tip, leg, back, leg[::-1].conj()])
    road = Track(np.column_stack([centre.real, centre.imag, np.full((len(centre), 2), 1.1)]))
    y = np.linspace(-2, 2, 60)
    poses = np.column_stack([-0.6 - 1.1 * y * y, y, np.arctan2(1, -2.2 * y)])
    arcs, offsets = place_on(road, poses)
    assert np.abs(offsets) == pytest.approx(KDTree(road.table[:, :2]).query(poses[:, :2])[0], abs=0.01)
    assert 9 < arcs[-1] - arcs[0] < 14


def test_the_least_curved_line_in_a_ring_is_its_outermost_circle(road):
    assert np.hypot(*minimum_curvature_line(load_track(road), 0.2, 1.0).T) == pytest.approx(10.8, abs=0.01)


def test_the_built_in_line_is_quicker_than_the_centre_line_and_within_the_cars_grip():
    scenario = load_scenario("f1tenth")
    road, line = scenario.build_track(), scenario.build_line()
    arcs = np.arange(0, line.track.length, 0.1)
    assert KDTree(np.vstack(road.edges(0.01))).query(line.track.position(arcs))[0].min() > 0.3
    assert np.abs(line.speed(arcs) ** 2 * line.track.curvature(arcs)).max() < 0.72 * scenario.simulator.grip
    assert np.mean(line.track.table[:, 3] ** 2) < 0.6 * np.mean(road.table[:, 3] ** 2)
    assert scenario.updated({"track.source": "lemniscate"}).build_line() is None


def write_laps(path, laps, header="time,x,y,yaw"):
    """An ellipse of 3 x 2 m, never twice alike, after a second's wait."""
    time = np.arange(0, 1 + 10 * laps, 0.05)
    angle = math.tau * np.maximum(time - 1, 0) / 10
    size = 1 + 0.03 * np.sin(2.4 * angle)
    x, y = size * [3 * np.cos(angle), 2 * np.sin(angle)] + np.random.default_rng(0).normal(
        0, 0.003, (2, len(time))
    )
    return write(path, header, [time, x, y, np.arctan2(2 * np.cos(angle), -3 * np.sin(angle))])


def test_a_logs_laps_give_the_line_that_they_scatter_about(tmp_path):
    track = load_track(write_laps(tmp_path / "log.csv", 5.4))
    x, y = track.table[:, :2].T
    assert np.hypot(x / 3, y / 2) == pytest.approx(1, abs=0.012)
    assert track.pose(0.0) == pytest.approx([3, 0, math.pi / 2], abs=0.06)
    assert track.table[:, 3].max() == pytest.approx(3 / 4, rel=0.15)


def test_a_log_of_no_laps_is_refused(tmp_path):
    time = np.arange(0, 90, 0.05)
    yaw = np.cumsum(0.05 * (0.6 + np.sin(0.37 * time) + np.sin(0.91 * time)))
    x, y = 0.05 * np.cumsum([np.cos(yaw), np.sin(yaw)], axis=1)
    with pytest.raises(SowlError, match=r"free\.csv.*(no one lap|open)"):
        load_track(write(tmp_path / "free.csv", "time,x,y,yaw", [time, x, y, yaw]))


def test_the_track_command_takes_a_logs_options_and_checks_a_line(tmp_path):
    log = write_laps(tmp_path / "log.csv", 2.3, "a,b,c,d")
    line = write(tmp_path / "line.csv", "x,y,v", [2.5 * np.cos(ANGLE), 2.5 * np.sin(ANGLE), ZERO + 2])
    columns = [
        f"--column={role}={name}" for role, name in zip(("time", "x", "y", "yaw"), "abcd", strict=True)
    ]
    words = ["track", log, *columns, "--line", line, "--json", "--out", tmp_path / "track.png"]
    facts = json.loads(CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False).stdout)
    assert facts["length"] == pytest.approx(15.87, abs=0.1)
    assert (facts["line_time"], facts["line_room"]) == pytest.approx((1.25 * math.tau, 0.3), abs=0.06)
