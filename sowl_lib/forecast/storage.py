"""The model file."""

from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.archive import read_archive, write_archive
from sowl_lib.forecast.policy import YAW, PolicyModel
from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import Hyperparameters
from sowl_lib.learning.svgp import SparseGP
from sowl_lib.learning.threads import single_threaded
from sowl_lib.limits import MAX_INDUCING

KIND = "model"
VERSION = 2
OUTPUTS = ("speed", "yaw_rate")  # of a car, and the prefixes of version 1
_LARGEST = 1e12


def save_model(model: PolicyModel, path: str | Path) -> None:
    arrays: dict[str, Array] = {}
    for output, gp in enumerate(model.gps):
        parts = {
            **vars(gp.hyper),
            "points": gp.points,
            "precision": gp.precision,
            "information": gp.information,
        }
        arrays |= {
            f"{output}.{name}": np.asarray(value, dtype=float)
            for name, value in parts.items()
            if value is not None
        }
    write_archive(path, KIND, VERSION, {"inputs": len(model.gps), "angles": model.angles}, arrays)


def load_model(path: str | Path) -> PolicyModel:
    """A model that `sowl train` or `Forecaster.save` wrote."""
    version, header, arrays = read_archive(path, KIND, VERSION)
    try:
        if version == 1:
            header = {"inputs": len(OUTPUTS), "angles": YAW}
        inputs, angles = header["inputs"], tuple(header["angles"])
        prefixes = OUTPUTS if version == 1 else map(str, range(inputs))
        columns = 4 if version == 1 else np.size(arrays.get("0.lengthscales", ()))
        entries = range(columns - len(angles))
        if not (1 <= inputs <= len(entries) and all(type(at) is int and at in entries for at in angles)):
            raise ValueError(f"{inputs} inputs and the angles {angles} do not fit {columns} length scales")
        if "0.trend" in arrays and (inputs, angles, columns) != (2, YAW, 6):
            raise ValueError("only a car's model has a trend")
        with single_threaded():
            return PolicyModel(tuple(_read_gp(arrays, prefix, columns) for prefix in prefixes), angles)
    except (KeyError, TypeError, ValueError, np.linalg.LinAlgError) as error:
        raise SowlError(f"{path}: not a valid model ({error}); make it again with `sowl train`") from error


def _read_gp(arrays: dict[str, Array], output: str, columns: int) -> SparseGP:
    def read(name: str, shape: tuple[int, ...], lowest: float = -_LARGEST) -> Array:
        key = f"{output}.{name}"
        if key not in arrays or arrays[key].shape != shape or arrays[key].dtype.kind != "f":
            raise ValueError(f"{key} must be floating-point numbers of shape {shape}")
        if not np.all((arrays[key] >= lowest) & (arrays[key] <= _LARGEST)):
            raise ValueError(f"{key} must be between {lowest:g} and {_LARGEST:g}")
        return arrays[key].astype(float)

    count = np.size(arrays.get(f"{output}.information", ()))
    if count > MAX_INDUCING:
        raise ValueError(f"it has {count} inducing points, and the limit is {MAX_INDUCING}")
    smallest = 1 / _LARGEST
    hyper = Hyperparameters(
        float(read("mean", ())),
        float(read("variance", (), smallest)),
        read("lengthscales", (columns,), smallest),
        float(read("noise", (), smallest)),
        read("trend", (2, columns)) if "0.trend" in arrays else None,
    )
    precision = read("precision", (count, count))
    return SparseGP(hyper, read("points", (count, columns)), precision, read("information", (count,)))
