"""One drive of a tilted car, as Motive, Vicon and Qualisys export it. SciPy supplies the rotations."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sowl_lib import SowlError, load_track
from sowl_lib.logs import LogOptions, load_log
from tests.readers.samples import assert_is_drive, drive, table

TRUTH = T, X, Y, YAW = drive(260)  # a whole turn, at 20 Hz
FRAMES = np.arange(len(T))
TURN = Rotation.from_euler("ZYX", [(yaw, 0.1, -0.2) for yaw in YAW])
PLACE = np.column_stack([X, Y, np.full(len(T), 0.08)])
TO_Y_UP = Rotation.from_euler("x", -90, degrees=True)
OTHER = PLACE[::-1] + 1.0


def motive(up="z", rotation="Quaternion", unit="Meters", names=("car",), time=T):
    place, turn = (PLACE, TURN) if up == "z" else (TO_Y_UP.apply(PLACE), TO_Y_UP * TURN * TO_Y_UP.inv())
    if rotation == "Quaternion":
        angles, axes = turn.as_quat(), "XYZW"
    else:
        angles, axes = turn.as_euler(rotation, degrees=True)[:, [rotation.index(a) for a in "XYZ"]], "XYZ"
    size = {"Meters": 1, "Centimeters": 100, "Millimeters": 1000}[unit]
    heads, columns = [], []
    for name in names:
        heads += [("Rigid Body", name, "Rotation", axis) for axis in axes]
        heads += [("Rigid Body", name, "Position", axis) for axis in "XYZ"]
        heads += [("Rigid Body", name, "Mean Marker Error", "")]
        heads += [("Rigid Body Marker", f'"{name}:Marker1"', "Position", axis) for axis in "XYZ"]
        columns += [*angles.T, *(size * (place if name == "car" else OTHER)).T, 0.001, *OTHER.T]
    types, assets, quantities, labels = map(",".join, zip(*heads, strict=True))
    header = (
        "Format Version,1.23,Take Name,lap,Take Notes,,Capture Frame Rate,100.000000,Export Frame Rate,"
        f"20.000000,Rotation Type,{rotation},Length Units,{unit},Coordinate Space,Global\n\n"
        f",Type,{types}\n,Name,{assets}\n,ID{',1' * len(heads)}\n,,{quantities}\n"
        f"Frame,Time (Seconds),{labels}"
    )
    return table(header, FRAMES, time, *columns)


def resaved(text):
    """As a German spreadsheet saves it: rows of one length, semicolons and decimal commas."""
    rows = [line.split(",") for line in text.splitlines()]
    width = max(map(len, rows))
    return "\r\n".join(";".join(row + [""] * (width - len(row))) for row in rows).replace(".", ",")


def vicon(title="Objects", name="Global Angle car:car", angles=None, units="rad,rad,rad", place=PLACE):
    angles = TURN.as_rotvec() if angles is None else angles
    axes = ",".join(["RX", "RY", "RZ", "RW"][: angles.shape[1]])
    header = f"{title}\n20\n,,{name},,,,,,\nFrame,Sub Frame,{axes},TX,TY,TZ\n,,{units},mm,mm,mm"
    return table(header, FRAMES + 501, 0, *angles.T, *(1000 * place).T) + "\n"


def qualisys(names=("car",), timed=False, labelled=True, frequency=20):
    matrix = TURN.as_matrix().transpose(0, 2, 1).reshape(-1, 9)
    rest = "\tY\tZ\tRoll\tPitch\tYaw\tResidual\t" + "".join(f"Rot[{n}]\t" for n in range(9))
    labels = "Frame\tTime\t" + "\t".join(f"{name} X{rest}" for name in names) if timed else f" X{rest}"
    header = (
        f"NO_OF_FRAMES\t{len(T)}\nNO_OF_BODIES\t{len(names)}\nFREQUENCY\t{frequency}\n"
        "TIME_STAMP\t2024-01-01, 10:00:00\t100.0\nDATA_INCLUDED\t6D\nBODY_NAMES\t" + "\t".join(names)
    )
    columns = [FRAMES + 1, T] if timed else []
    for name in names:
        angles = TURN.as_euler("XYZ", degrees=True)
        columns += [*(1000 * (PLACE if name == "car" else OTHER)).T, *angles.T, 0.3, *matrix.T, ""]
    return table(f"{header}\n{labels}" if labelled else header, *columns, separator="\t")


SEGMENTS = vicon("Segments", "car:body", TURN.as_rotvec(degrees=True), "deg,deg,deg")
MARKERS = table("Trajectories\n20\n,,car:front,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm", FRAMES, 0, *OTHER.T)
EXPORTS = {
    "motive, z up": motive(unit="Millimeters"),
    "motive, y up": motive("y"),
    "motive, euler": motive("y", "XYZ", "Centimeters"),
    "motive, other euler": motive("y", "YZX"),
    "motive, from a spreadsheet": resaved(motive("y", time=np.round(T, 1))),
    "motive, titles in the first column": motive().replace(",Type,", "Type,,").replace(",Name,", "Name,,"),
    "motive, no titles": re.sub(r"(?m)^,(Type|Name|ID),", ",,", motive()),
    "tracker": "\ufeff" + vicon(),
    "tracker, quaternions": vicon("Objects", "Global Angle (Quaternion) car:car", TURN.as_quat(), ",,,"),
    "tracker, from a spreadsheet": resaved(vicon()),
    "nexus": "Events\n20\n"
    + "car,General,Lap,1.5,\n" * 50
    + vicon("Joints", "car:body_wheel", place=OTHER)
    + vicon("Model Outputs", "car:PEL", place=OTHER)
    + SEGMENTS
    + MARKERS,
    "nexus, segments unsolved": vicon("Model Outputs", "car:PEL") + SEGMENTS.split("501,")[0] + "501,,,,,,,",
    "qualisys": qualisys(),
    "qualisys, with times": qualisys(timed=True),
    "qualisys, no labels": qualisys(labelled=False),
    "qualisys, triggered": qualisys(timed=True, frequency="EXT"),
}
SEVERAL = {
    "motive": motive(names=("box", "car")),
    "vicon": table(
        "Objects\n20\n,,Global Angle box:box,,,,,,Global Angle car:car,,,,,,\n"
        f"Frame,Sub Frame{',RX,RY,RZ,TX,TY,TZ' * 2}\n,{',rad,rad,rad,mm,mm,mm' * 2}",
        *(FRAMES, 0, *[""] * 6, *TURN.as_rotvec().T, *(1000 * PLACE).T),
    ),
    "qualisys": qualisys(("box", "car")),
    "qualisys, with times": qualisys(("box", "car"), timed=True),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_loads_with_no_options(write, name):
    log = load_log(write(EXPORTS[name]))
    assert_is_drive(log, TRUTH)
    assert len(log.notes) == 1


@pytest.mark.parametrize("name", SEVERAL)
def test_car_picks_among_bodies(write, name):
    path = write(SEVERAL[name])
    for load in (load_log, load_track):
        with pytest.raises(SowlError, match="--car: 'box', 'car'"):
            load(path)
    assert_is_drive(load_log(path, LogOptions(car="car")), TRUTH)


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        (motive(), lambda row: ",".join(row.split(",")[:2]) + "," * 11),
        (vicon(), lambda row: row.split(",")[0] + ",0"),
        (qualisys(), lambda row: "\t".join(["0.00000"] * 6 + ["-1.00000"] + ["0.00000"] * 9)),
    ],
    ids=["motive", "vicon", "qualisys"],
)
def test_frames_without_the_body_leave_a_gap(write, text, lost):
    rows = text.rstrip().split("\n")
    rows[-200:-190] = map(lost, rows[-200:-190])
    assert_is_drive(load_log(write("\n".join(rows))), np.delete(TRUTH, np.s_[60:70], axis=1))


def test_a_straight_drive_along_x_shows_its_up_axis_by_the_bodys_turn(write):
    header = "Format Version,1.23\n,Name" + ",car" * 7 + "\n," + ",Rotation" * 4 + ",Position" * 3
    header += "\nFrame,Time,X,Y,Z,W,X,Y,Z"
    for quaternion, y in (((0, 0, 1, 0), 0.2), ((0, 1, 0, 0), -0.3)):
        log = load_log(write(table(header, FRAMES, T, *quaternion, -T, 0.2, 0.3)))
        np.testing.assert_allclose(log.poses[:, 1], y)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (MARKERS, {}, "Segments from Nexus"),
        (vicon().replace("\n20\n", "\n0\n"), {}, "--rate"),
        (qualisys(frequency="EXT"), {}, "--rate"),
        ("NO_OF_FRAMES\t2\nDATA_INCLUDED\t3D\nMARKER_NAMES\ta\n1\t2\t3\n", {}, "6D"),
        (motive().replace("Rotation,", "Position,"), {}, "no rigid body"),
        (motive().replace("Meters", "Cubits"), {}, "'Cubits'"),
        (qualisys().replace("\n2300.0", "\n2,300.0"), {}, "line 8, column 1: '2,300.0'"),
        (motive("y"), {"up": "z"}, "leave out --up"),
        (SEVERAL["vicon"], {"car": "box"}, "not tracked in any frame"),
        (vicon(), {"columns": {"time": "1", "x": "6", "y": "7", "yaw": "5"}, "time_unit": "ms"}, "--rate"),
    ],
    ids=range(10),
)
def test_an_export_that_cannot_be_read_names_the_remedy(write, text, options, cause):
    with pytest.raises(SowlError, match=cause):
        load_log(write(text), LogOptions(**options))


def test_rate_serves_an_export_that_has_none(write):
    assert_is_drive(load_log(write(qualisys(frequency="EXT")), LogOptions(rate=20)), TRUTH)
