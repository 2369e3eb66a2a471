"""What reading each kind of track and log costs, at the usual size and at ten times that."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sowl_lib.experiments.sample_files import LOG_WRITERS, TRACK_WRITERS, Writer
from sowl_lib.logs import load_log
from sowl_lib.track import load_track


def measure_files(
    track_rows: int = 1_000, log_rows: int = 6_000, repeats: int = 3
) -> dict[str, dict[str, float]]:
    """Processor time and peak memory. A ratio of 10 or less means that the cost is linear.

    A map and a cone list have the length of a track of `track_rows` points, and report those of their line.
    """
    groups = (
        (TRACK_WRITERS, lambda path: len(load_track(path).points), track_rows),
        (LOG_WRITERS, lambda path: len(load_log(path).time), log_rows),
    )
    with tempfile.TemporaryDirectory() as folder:
        return {
            kind: _growth(Path(folder), write, read, rows, repeats)
            for writers, read, rows in groups
            for kind, write in writers.items()
        }


def _growth(
    folder: Path, write: Writer, read: Callable[[Path], int], rows: int, repeats: int
) -> dict[str, float]:
    paths = write(folder / "usual", rows), write(folder / "tenfold", 10 * rows)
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
