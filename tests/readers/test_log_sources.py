"""Tables that hold more than one drive, clock or frame: the right parts are found, and never mixed."""

import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sowl_lib import SowlError
from sowl_lib.cli.main import main
from sowl_lib.logs import LogOptions, load_log
from tests.readers.samples import EPOCH, assert_is_drive, blob, drive, table

TRUTH = T, X, Y, YAW = drive()
ROWS = np.arange(len(T))
NS = EPOCH * 10**9 + ROWS * 50_000_000
QZ, QW = np.sin(YAW / 2), np.cos(YAW / 2)


def in_turns(first, second):
    """The rows of two tables by turns, under the first one's header."""
    header, *rows = first.splitlines()
    return "\n".join([header, *(row for pair in zip(rows, second.splitlines(), strict=True) for row in pair)])


def topic(name, parts=("header/stamp", "pose/position/x", "pose/position/y", "pose/orientation/yaw")):
    return ",".join(f"{name}/{part}" for part in parts)


def two_cars(label, red="red", first=""):
    header = f"{first}time,{label},x,y,yaw"
    lead = [2 * ROWS] if first else []
    return in_turns(table(header, *lead, T, red, X, Y, YAW), table("", *lead, T + 0.01, "blue", Y, X, -YAW))


TOPICS = in_turns(
    table(f"__time,{topic('/odom')},{topic('/pf/pose/odom')}", T + ROWS % 3 / 200, T, X, Y, YAW, *[""] * 4),
    table("", T + 0.02, *[""] * 4, T + 0.02, Y, X, -YAW),
)
SIDE_BY_SIDE = table("time,x,y,yaw,vicon x,vicon y,vicon yaw", T, Y, X, -YAW, X, Y, YAW)
NUMBERS = {"time": "1", "x": "2", "y": "3", "qw": "5", "qz": "8"}
CASES = {
    "topics in turns": (TOPICS, {"columns": {"x": "/odom/pose/position/x"}}),
    "topics, by the yaw": (TOPICS, {"columns": {"yaw": "/odom/pose/orientation/yaw"}}),
    "another topic's stamp": (
        table(f"__time,/ahrs/header/stamp,{topic('/car', ('x', 'y', 'yaw'))}", T, 2 * T, X, Y, YAW),
        {},
    ),
    "sensors side by side": (SIDE_BY_SIDE, {"columns": {"x": "vicon x"}}),
    "rigid_body": (two_cars("rigid_body"), {"car": "red"}),
    "child_frame_id": (two_cars("field.transforms0.child_frame_id", '"""red"""'), {"car": "red"}),
    "names after a row id": (two_cars("name", first="id,"), {"car": "red"}),
    "names under any label": (two_cars("Fahrzeug"), {"car": "red"}),
    "short header": (table("time,x,y,z,rotation,,,", T, X, Y, 0, QW, 0, 0, QZ), {"columns": NUMBERS}),
    "short header whose units slipped": (
        table("time,x,rotation [mm]", T, X, Y, 0, QW, 0, 0, QZ),
        {"columns": NUMBERS},
    ),
    "flattened bag": (
        table(
            "rosbagTimestamp,header,seq,stamp,secs,nsecs,frame_id,pose,position,x,y,z,orientation,x,y,z,w,"
            "twist,linear,x,y,z",
            *(NS + ROWS % 3 * 10**7, "", ROWS, "", *np.divmod(NS, 10**9), '"""odom"""', "", "", X, Y, 0),
            *("", 0, 0, QZ, QW, "", "", 1, 0, 0),
        ),
        {},
    ),
    "frame numbers": (table("frame,x,y,yaw", ROWS + 7, X, Y, YAW), {"rate": 20}),
    "no time at all": (table("x,y,yaw", X, Y, YAW), {"rate": 20}),
    "y up": (table("t,x,y,z,qx,qy,qz,qw", T, X, 0.1, -Y, 0, QZ, 0, QW), {"up": "y"}),
    "y up, and left out": (table("t,x,z,rot_y", T, X, -Y, YAW), {"up": "y"}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_drive_is_found(write, name):
    text, options = CASES[name]
    assert_is_drive(load_log(write(text), LogOptions(**options)), TRUTH)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("topics in turns", "--column x="),
        ("rigid_body", "--car: 'blue', 'red'"),
        ("child_frame_id", "--car: 'blue', 'red'"),
        ("short header", "--column time=1"),
        ("frame numbers", "--rate HZ"),
        ("no time at all", "--rate HZ"),
        ("y up", "--up y"),
        ("y up, and left out", "--up y"),
    ],
)
def test_without_its_option_the_refusal_names_it(write, name, advice):
    with pytest.raises(SowlError, match=advice):
        load_log(write(CASES[name][0]))


@pytest.mark.parametrize("header", ["t,odom x,odom y,odom yaw,gps x,gps y", "t,x,y,yaw,gps x,gps y"])
def test_a_position_never_borrows_another_sources_yaw(write, header):
    with pytest.raises(SowlError, match="no yaw or quaternion from the source of 'gps x'"):
        load_log(write(table(header, T, X, Y, YAW, X, Y)), LogOptions(columns={"x": "gps x"}))


@pytest.mark.parametrize("step", [0.3, 1.6, 500.0])
def test_a_stamp_that_steps_back_gives_way_to_the_time_of_recording(write, step):
    stamps = NS - (ROWS > 80) * round(step * 1e9)
    log = load_log(write(table("%time,field.header.stamp,field.x,field.y,field.yaw", NS, stamps, X, Y, YAW)))
    assert_is_drive(log, TRUTH)
    assert "times of recording" in log.notes[-1]


def test_a_late_message_keeps_its_stamp(write):
    order = [*range(50), 52, 50, 51, *range(53, 200)]
    text = table(
        "%time,field.header.stamp,field.x,field.y,field.yaw", NS, *(a[order] for a in (NS, X, Y, YAW))
    )
    assert_is_drive(load_log(write(text)), TRUTH)


@settings(max_examples=12)
@given(st.integers(3, 357), st.sampled_from([0.0, 0.002]))
def test_a_yaw_offset_of_any_size_is_named_and_corrected(write, degrees, noise):
    x, y = np.array([X, Y]) + np.random.default_rng(degrees).normal(0, noise, (2, len(T)))
    path = write(table("t,x,y,yaw", T, x, y, YAW - np.radians(degrees)))
    (note,) = load_log(path).notes
    assert f"{min(degrees, 360 - degrees)}° off" in note
    advised = load_log(path, LogOptions(yaw_offset=float(note.split("--yaw-offset ")[1].split()[0])))
    assert advised.notes == []
    for log in (advised, load_log(path, LogOptions(yaw_offset="auto"))):
        np.testing.assert_allclose(np.exp(1j * log.poses[:, 2]), np.exp(1j * YAW), atol=1e-6 + 2 * noise)


def test_a_car_that_circles_ever_wider_as_it_slides_has_no_yaw_offset(write):
    time = np.arange(600) / 20
    curvature = 1.6 - time / 30
    course = np.cumsum(curvature) / 20
    path = np.cumsum(np.exp(1j * course)) / 20
    yaw = course + curvature / 40 - 0.25 * (curvature - 1.1)  # the tyres' slip grows as the circle widens
    assert load_log(write(table("t,x,y,yaw", time, path.real + 1, path.imag, yaw))).notes == []


def test_a_marker_ahead_of_the_axle_is_no_yaw_offset(write):
    axle = blob(600) @ [0.25, 0.25j]
    yaw = np.angle(np.roll(axle, -1) - np.roll(axle, 1))
    marker = axle + 0.15 * np.exp(1j * yaw)  # its travel is 5° off the yaw on average
    assert load_log(write(table("t,x,y,yaw", np.arange(600) / 50, marker.real, marker.imag, yaw))).notes == []


@pytest.mark.parametrize(
    ("x", "y", "yaw"), [(X, Y, 0.5 - YAW), (X / 100, Y / 100, YAW)], ids=["compass", "parked"]
)
def test_no_offset_is_advised_or_measured_where_none_would_help(write, x, y, yaw):
    path = write(table("t,x,y,yaw", T, x, y, yaw))
    assert not any("--yaw-offset" in note for note in load_log(path).notes)
    with pytest.raises(SowlError, match="cannot be measured"):
        load_log(path, LogOptions(yaw_offset="auto"))


@pytest.mark.parametrize(
    "options", [{"yaw_offset": "half"}, {"yaw_offset": np.nan}, {"rate": 0}, {"up": "x"}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(SowlError, match="--" + next(iter(options)).replace("_", "-")):
        LogOptions(**options)


def test_the_options_reach_the_reader_from_the_command_line(write, tmp_path, monkeypatch, capsys):
    path = write(table("frame,x,z,yaw", ROWS[:130], X[:130], -Y[:130], YAW[:130] + np.pi / 2))
    options = ["--rate", "20", "--up", "y", "--yaw-offset", "-90", "--no-pictures", "--json"]
    monkeypatch.setattr(sys, "argv", ["sowl", "replay", str(path), *options])
    with pytest.raises(SystemExit) as ending:
        main()
    result = json.loads(capsys.readouterr().out)
    assert not ending.value.code
    assert result["ade"] < 0.1
    assert not any("yaw is" in note for note in result["notes"])
