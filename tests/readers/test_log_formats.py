"""The same drive, as each recorder and exporter writes it."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sowl_lib import SowlError
from sowl_lib.cli.log_options import log_options
from sowl_lib.logs import LogOptions, load_log
from tests.readers.samples import EPOCH, assert_is_drive, drive, table

TRUTH = T, X, Y, YAW = drive()
ROWS = np.arange(len(T))
NS = EPOCH * 10**9 + ROWS * 50_000_000
SEC, NANOSEC = np.divmod(NS, 10**9)
QX, QY, QZ, QW = Rotation.from_euler("ZYX", [(yaw, 0.05, -0.1) for yaw in YAW]).as_quat().T
POSE = (X, Y, 0.05, QX, QY, QZ, QW)


def ros_names(prefix, dot="."):
    parts = [f"position{dot}{axis}" for axis in "xyz"] + [f"orientation{dot}{axis}" for axis in "xyzw"]
    return ",".join(prefix + part for part in parts)


def clock(form):
    return [f"{datetime(2025, 4, 3, 23, 59, 55) + timedelta(seconds=time):{form}}" for time in T]


FORMATS = {
    "plain": table("time,x,y,yaw", T, X, Y, YAW),
    "no header": table("", T, X, Y, YAW),
    "pose last": table(
        "elapsed time sensors,acc x (IMU),acc y (IMU),steering,vicon time,vicon x,vicon y,vicon yaw",
        *(ROWS // 3, 0.1, 0.2, 0.3, EPOCH + T, X, Y, YAW),
    ),
    "derived columns": table(
        "vicon time,vicon x,vicon y,vicon yaw,unwrapped yaw,vx body,vy body,yaw rate,w",
        *(T, X, Y, YAW, np.unwrap(YAW) + 0.01, 1, 0, 0.5, 0.5),
    ),
    "units in the header": table(
        "Time (ms),X [mm],Y [mm],Heading (°)", 1e3 * T, 1e3 * X, 1e3 * Y, np.degrees(YAW)
    ),
    "row of units": table("t,x,y,psi\ns,cm,cm,deg", T, 100 * X, 100 * Y, np.degrees(YAW)),
    "unwrapped": table("t,posX,posY,theta", T, X, Y, np.unwrap(YAW) + 20 * np.pi),
    "epoch milliseconds": table("timestamp,x,y,yaw", NS // 10**6, X, Y, YAW),
    "epoch microseconds": table("timestamp,x,y,yaw", NS // 10**3, X, Y, YAW),
    "nanoseconds since boot": table("timestamp,x,y,yaw", NS - NS[0] + 10**12, X, Y, YAW),
    "sec and nanosec": table("sec,nanosec,x,y,qz,qw", SEC, NANOSEC, X, Y, np.sin(YAW / 2), np.cos(YAW / 2)),
    "iso dates": table("time,x,y,yaw", clock("%Y-%m-%dT%H:%M:%S.%f+02:00"), X, Y, YAW),
    "local dates": table("time,x,y,yaw", clock("%d/%m/%Y %H:%M:%S.%f"), X, Y, YAW),
    "clock past midnight": table("time,x,y,yaw", clock("%H:%M:%S.%f"), X, Y, YAW),
    "date beside time": table("date,time,x,y,yaw", clock("%Y-%m-%d"), clock("%H:%M:%S.%f"), X, Y, YAW),
    "tum trajectory": table("# timestamp tx ty tz qx qy qz qw", EPOCH + T, *POSE, separator=" "),
    "tum trajectory, no header": table("", EPOCH + T, *POSE, separator=" "),
    "euroc": table(
        "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []",
        *(NS, X, Y, 0.05, QW, QX, QY, QZ),
    ),
    "euroc with biases": table(
        "#timestamp,p_RS_R_x [m],p_RS_R_y [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z [],"
        "b_w_RS_S_x [rad s^-1],b_w_RS_S_y [rad s^-1]",
        *(NS, X, Y, QW, QX, QY, QZ, 0.1, 0.2),
    ),
    "rostopic echo": table(
        "%time,field.header.seq,field.header.stamp,field.header.frame_id," + ros_names("field.pose."),
        *(NS + ROWS % 3 * 10**7, ROWS, NS, "map", *POSE),
    ),
    "ros2 topic echo": table("", SEC, NANOSEC, "map", *POSE),
    "ros2 topic echo, odometry": table("", SEC, NANOSEC, "odom", "base_link", *POSE, *[0.0] * 78),
    "bagpy": table(
        "Time,header.stamp.secs,header.stamp.nsecs," + ros_names("pose.pose.") + ",twist.twist.linear.x",
        *(EPOCH + T + ROWS % 3 / 100, SEC, NANOSEC, *POSE, 1.0),
    ),
    "plotjuggler": table("__time," + ros_names("/car/pose/", "/"), EPOCH + T, *POSE),
    "motive": table(
        "Format Version,1.23,Take,lap,Capture Frame Rate,20.0\n\n,Name,car,car,car,car,car,car,car\n"
        ",,Rotation,Rotation,Rotation,Rotation,Position,Position,Position\n"
        "Frame,Time (Seconds),X,Y,Z,W,X,Y,Z",
        *(ROWS, T, QX, QY, QZ, QW, X, Y, 0.05),
    ),
    "euler angles": table("t,x,y,z,roll,pitch,yaw", T, X, Y, 0.05, 0.1, 0.2, YAW),
    "rotation about z": table("t,x,y,z,rot_x,rot_y,rot_z", T, X, Y, 0.05, 0.0, 0.0, YAW),
    "rx ry rz": table("t,RX,RY,RZ,TX,TY,TZ", T, 0.0, 0.0, YAW, X, Y, 0.05),
    "stamps never set": table("Time,header.stamp.secs,header.stamp.nsecs," + ros_names(""), T, 0, 0, *POSE),
    "quoted remarks": table("t,remark,x,y,yaw", T, '"lap 1, 2, 3"', X, Y, YAW),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_drive(write, name):
    assert_is_drive(load_log(write(FORMATS[name])), TRUTH)


@given(st.permutations(range(6)), st.sampled_from([str.upper, str.title, " {} ".format]))
def test_columns_are_found_in_any_order_and_spelling(write, order, spell):
    names, columns = ("time", "x", "y", "yaw", "speed", "steering angle"), (T, X, Y, YAW, 1.0, 0.2)
    text = table(",".join(spell(names[i]) for i in order), *(columns[i] for i in order))
    assert_is_drive(load_log(write(text)), TRUTH)


@pytest.mark.parametrize(
    ("text", "remedy", "options"),
    [
        (table("t,x,y,yaw", T, X, Y, np.degrees(YAW)), "--degrees", {"degrees": True}),
        (table("t,x,y,yaw", T, 1e3 * X, 1e3 * Y, YAW), "--millimetres", {"millimetres": True}),
        (table("t,x,y,a", T, X, Y, YAW), "--column yaw=", {"columns": {"yaw": "A"}}),
        (table("t,red x,red y,b x,b y,yaw", T, Y, X, X, Y, YAW), "--column x=", {"columns": {"x": "b x"}}),
        (
            table("", X, Y, YAW, T),
            "--column time=",
            {"columns": {"time": "4", "x": "1", "y": "2", "yaw": "3"}},
        ),
        (
            table("t,car,x,y,yaw", T, "a", Y, X, YAW) + table("", T, "b", X, Y, YAW),
            "--car: 'a', 'b'",
            {"car": "b"},
        ),
    ],
    ids=["degrees", "millimetres", "yaw", "two cars across", "order", "two cars down"],
)
def test_a_refusal_names_the_option_that_then_works(write, text, remedy, options):
    path = write(text)
    with pytest.raises(SowlError, match=remedy) as refusal:
        load_log(path)
    assert str(path) in str(refusal.value)
    assert_is_drive(load_log(path, LogOptions(**options)), TRUTH)


def test_a_time_that_could_be_a_frame_counter_needs_its_unit(write):
    truth = drive(2000, rate=1000)
    path = write(table("t,x,y,yaw", range(2000), *truth[1:]))
    with pytest.raises(SowlError, match="--time-unit"):
        load_log(path)
    assert_is_drive(load_log(path, LogOptions(time_unit="ms")), truth)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (FORMATS["plain"], {"degrees": True}, "leave out --degrees"),
        (FORMATS["plain"], {"columns": {"yaw": "psi"}}, "no column is called 'psi'"),
        (FORMATS["plain"], {"car": "blue"}, "leave out --car"),
        (FORMATS["plain"], {"topic": "/pose"}, "leave out --topic"),
        (FORMATS["epoch microseconds"], {"time_unit": "s"}, "cannot be in s"),
        (table("t,x,y,z,yaw", T, X, 0.05, Y, YAW), {}, "give --up y"),
        (table("frame,x,y,yaw", ROWS, X, Y, YAW), {}, "no time column"),
        (table("t,x,y", T, X, Y), {}, "no yaw"),
        (table("t,x,y,yaw", np.round(T), X, Y, YAW), {}, "time"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_read_is_refused(write, text, options, cause):
    with pytest.raises(SowlError, match=cause):
        load_log(write(text), LogOptions(**options))


def test_flags_become_options():
    assert log_options(True, False, "ms", ["YAW = psi"], None, None, None) == LogOptions(
        degrees=True, time_unit="ms", columns={"yaw": "psi"}
    )
    for unit, columns, cause in [
        ("h", [], "time unit"),
        (None, ["psi"], "ROLE=NAME"),
        (None, ["v=1"], "role"),
    ]:
        with pytest.raises(SowlError, match=cause):
            log_options(False, False, unit, columns, None, None, None)
