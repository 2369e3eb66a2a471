"""Files of each format and of any size, for the benchmark. A writer adds its suffix to the path."""

import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sowl_lib.geometry import Array

Writer = Callable[[Path, int], Path]

POINT_SPACING = 0.4  # m, as in the F1TENTH circuits
HALF_WIDTH = 1.1  # m
RESOLUTION = 0.05  # m a pixel
LANE = 4.0  # m from one stretch of a map's road to the next
LOG_RATE = 100.0  # Hz


def _loop(rows: int, offset: float = 0.0) -> Array:
    """A winding loop whose length grows with its points, or a line `offset` metres outside it."""
    angle = np.linspace(0.0, 2 * np.pi, rows, endpoint=False)
    z = (rows * POINT_SPACING / (2 * np.pi) + np.sin(rows // 50 * angle)) * np.exp(1j * angle)
    z -= 1j * offset * np.exp(1j * np.angle(np.roll(z, -1) - np.roll(z, 1)))
    return np.column_stack([z.real, z.imag])


def _table(path: Path, header: str, *columns: Array, separator: str = ",") -> Path:
    path = path.with_suffix(".csv")
    np.savetxt(path, np.column_stack(columns), "%.6f", separator, header=header, comments="")
    return path


def _text(path: Path, suffix: str, text: str) -> Path:
    path.with_suffix(suffix).write_text(text, encoding="utf-8")
    return path.with_suffix(suffix)


def _track(path: Path, rows: int) -> Path:
    return _table(path, "# x_m,y_m,w_tr_right_m,w_tr_left_m", _loop(rows), np.full((rows, 2), HALF_WIDTH))


def _cones(path: Path, rows: int) -> Path:
    edges = {"blue": _loop(rows, -HALF_WIDTH)[::4], "yellow": _loop(rows, HALF_WIDTH)[::4]}
    lines = [f"{tag},{x:.4f},{y:.4f}" for tag, edge in edges.items() for x, y in edge]
    return _text(path, ".csv", "\n".join(["tag,x,y", *lines]))


def _mpcc(path: Path, rows: int) -> Path:
    lines = {"": _loop(rows), "_i": _loop(rows, -HALF_WIDTH), "_o": _loop(rows, HALF_WIDTH)}
    lists = {axis + end: line[:, i].tolist() for end, line in lines.items() for i, axis in enumerate("XY")}
    return _text(path, ".json", json.dumps(lists))


def _forza(path: Path, rows: int) -> Path:
    rest = {"d_right": HALF_WIDTH, "d_left": HALF_WIDTH, "vx_mps": 3.0}
    line = {"wpnts": [{"x_m": x, "y_m": y, **rest} for x, y in _loop(rows).tolist()]}
    return _text(path, ".json", json.dumps({"centerline_waypoints": line, "global_traj_wpnts_iqp": line}))


def _deepracer(path: Path, rows: int) -> Path:
    np.save(path, np.hstack([_loop(rows, offset) for offset in (0.0, -HALF_WIDTH, HALF_WIDTH)]))
    return path.with_suffix(".npy")


def _map(path: Path, rows: int) -> Path:
    """A road that winds to and fro over the whole image, so that its length and the pixels grow alike."""
    from PIL import Image, ImageDraw

    lanes = 2 * max(round(math.sqrt(rows * POINT_SPACING / LANE) / 2), 1)
    far = max(rows * POINT_SPACING / lanes - LANE, 3 * LANE)
    corners = [(x, n * LANE) for n in range(lanes) for x in (LANE, far)[:: (-1) ** n]]
    pixels = (np.array([*corners, (0, (lanes - 1) * LANE), (0, 0), *corners[:2]]) + LANE / 2) / RESOLUTION
    image = Image.new("L", (round((far + LANE) / RESOLUTION), round(lanes * LANE / RESOLUTION)))
    ImageDraw.Draw(image).line(pixels.ravel().tolist(), 254, round(2 * HALF_WIDTH / RESOLUTION), "curve")
    image.save(path.with_suffix(".png"))
    return _text(path, ".yaml", f"image: {path.name}.png\nresolution: {RESOLUTION}\norigin: [0, 0, 0]\n")


def _drive(rows: int) -> tuple[Array, Array, Array, Array]:
    """Seconds, position (rows, 3) in metres, yaw, and zeros, for laps of a circle."""
    seconds, zeros = np.arange(rows) / LOG_RATE, np.zeros(rows)
    return seconds, np.column_stack([np.cos(seconds), np.sin(seconds), zeros]), seconds + np.pi / 2, zeros


def _log(path: Path, rows: int) -> Path:
    """With epoch times, after ten columns of other sensors."""
    seconds, position, yaw, _ = _drive(rows)
    sensors = np.random.default_rng(0).normal(size=(rows, 10))
    header = ",".join([*(f"sensor {number}" for number in range(10)), "time", "x", "y", "yaw"])
    return _table(path, header, sensors, 1.7e9 + seconds, position[:, :2], yaw)


def _motive(path: Path, rows: int) -> Path:
    seconds, position, yaw, zeros = _drive(rows)
    header = (
        f"Format Version,1.23,Rotation Type,Quaternion,Length Units,Meters\n\n,Name{',car' * 7}\n"
        f",{',Rotation' * 4}{',Position' * 3}\nFrame,Time (Seconds),X,Y,Z,W,X,Y,Z"
    )
    return _table(
        path, header, LOG_RATE * seconds, seconds, zeros, zeros, np.sin(yaw / 2), np.cos(yaw / 2), position
    )


def _vicon(path: Path, rows: int) -> Path:
    seconds, position, yaw, zeros = _drive(rows)
    header = f"Objects\n{LOG_RATE}\n,,car:car\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,rad,rad,rad,mm,mm,mm"
    return _table(path, header, LOG_RATE * seconds, zeros, zeros, zeros, yaw, 1000 * position)


def _qualisys(path: Path, rows: int) -> Path:
    _, position, yaw, zeros = _drive(rows)
    matrix = [np.cos(yaw), np.sin(yaw), zeros, -np.sin(yaw), np.cos(yaw), zeros, zeros, zeros, zeros + 1]
    header = f"NO_OF_BODIES\t1\nFREQUENCY\t{LOG_RATE}\nBODY_NAMES\tcar"
    return _table(
        path, header, 1000 * position, zeros, zeros, np.degrees(yaw), zeros, *matrix, separator="\t"
    )


TRACK_WRITERS: dict[str, Writer] = {
    "track": _track,
    "cones": _cones,
    "map": _map,
    "mpcc": _mpcc,
    "forza": _forza,
    "deepracer": _deepracer,
}
LOG_WRITERS: dict[str, Writer] = {"log": _log, "motive": _motive, "vicon": _vicon, "qualisys": _qualisys}
