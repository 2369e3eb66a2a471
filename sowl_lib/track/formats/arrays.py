"""NumPy `.npy` files, such as DeepRacer's: rows of x and y for the centre line and for each edge."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.track.formats.columns import check_count, is_usable, unnamed_points

MOST_COLUMNS = 64


def read_array(path: Path, want_widths: bool, notes: list[str]) -> Array:
    try:
        # A memory map reads only the header, and cannot hold Python objects, so nothing is unpickled.
        mapped = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, TypeError, OverflowError, SyntaxError, TokenError, EOFError) as error:
        if "Python objects" in str(error):
            raise SowlError(
                "the array holds pickled Python objects, which are never loaded; save plain numbers."
            ) from error
        raise SowlError("this is no NumPy array, or it is cut short; copy or save it again.") from error
    if mapped.dtype.kind not in "fiu" or mapped.ndim != 2 or not 2 <= min(mapped.shape) <= MOST_COLUMNS:
        raise SowlError(
            f"the array has the shape {mapped.shape} and the type {str(mapped.dtype)[:40]}; save rows of "
            "numbers: x and y, or DeepRacer's six."
        )
    check_count(max(mapped.shape))
    values = np.array(mapped, dtype=float)
    if not (finite := is_usable(values).all(axis=1)).all():
        raise SowlError(f"row {finite.argmin() + 1} holds a number that is not finite; correct or delete it.")
    return unnamed_points(values, want_widths, notes)
