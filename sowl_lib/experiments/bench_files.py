"""What reading a track and a log costs, at the usual size and at ten times that."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sowl_lib.logs import load_log
from sowl_lib.track import load_track

POINT_SPACING = 0.4  # m, as in the F1TENTH circuits
LOG_RATE = 100.0  # Hz


def measure_files(
    track_rows: int = 1_000, log_rows: int = 6_000, repeats: int = 3
) -> dict[str, dict[str, float]]:
    """Processor time and peak memory. A ratio of 10 or less means that the cost is linear."""
    with tempfile.TemporaryDirectory() as folder:
        return {
            "track": _growth(
                Path(folder), _write_track, lambda p: len(load_track(p).points), track_rows, repeats
            ),
            "log": _growth(Path(folder), _write_log, lambda p: len(load_log(p).time), log_rows, repeats),
        }


def _growth(
    folder: Path, write: Callable[[Path, int], None], read: Callable[[Path], int], rows: int, repeats: int
) -> dict[str, float]:
    paths = folder / "usual.csv", folder / "tenfold.csv"
    write(paths[0], rows)
    write(paths[1], 10 * rows)
    # The sizes take turns, so that a busy moment slows both.
    usual, tenfold = np.min([[_milliseconds(read, path) for path in paths] for _ in range(repeats)], axis=0)
    (usual_rows, usual_peak), (tenfold_rows, tenfold_peak) = (_rows_and_peak(read, path) for path in paths)
    return {
        "usual_rows": usual_rows,
        "tenfold_rows": tenfold_rows,
        "usual_ms": float(usual),
        "tenfold_ms": float(tenfold),
        "time_ratio": float(tenfold / usual),
        "memory_ratio": tenfold_peak / usual_peak,
    }


def _milliseconds(read: Callable[[Path], int], path: Path) -> float:
    start = time.process_time()
    read(path)
    return 1000 * (time.process_time() - start)


def _rows_and_peak(read: Callable[[Path], int], path: Path) -> tuple[int, int]:
    tracemalloc.start()
    try:
        return read(path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _write_track(path: Path, rows: int) -> None:
    """A winding loop whose length grows with its points."""
    angle = np.linspace(0.0, 2 * np.pi, rows, endpoint=False)
    radius = rows * POINT_SPACING / (2 * np.pi) + np.sin(rows // 50 * angle)
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), np.full((rows, 2), 1.1)])
    np.savetxt(path, points, "%.6f", ",", header="x_m,y_m,w_tr_right_m,w_tr_left_m")


def _write_log(path: Path, rows: int) -> None:
    """Laps of a circle with epoch times, after ten columns of other sensors."""
    seconds = np.arange(rows) / LOG_RATE
    sensors = np.random.default_rng(0).normal(size=(rows, 10))
    poses = [1.7e9 + seconds, np.cos(seconds), np.sin(seconds), seconds + np.pi / 2]
    header = ",".join([*(f"sensor {number}" for number in range(10)), "time", "x", "y", "yaw"])
    np.savetxt(path, np.column_stack([sensors, *poses]), "%.6f", ",", header=header, comments="")
