"""ROS occupancy maps: a YAML file and its image, read as `map_server` reads them."""

import math
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import parse_number
from sowl_lib.files.text import excerpt
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_MAP_PIXELS
from sowl_lib.track.edges import road_between, starting_near
from sowl_lib.track.formats.containers import number_array
from sowl_lib.track.formats.walls import Mask, find_walls
from sowl_lib.track.polyline import positions

UNKNOWN_GREY = 205  # as map_saver writes it; Nav2's default free_thresh of 0.25 would take it for free
_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "TIFF", "GIF")  # PPM stands for PGM too


def map_road(path: Path, entries: dict[Any, Any], notes: list[str]) -> Array:
    """The road round the map's infield, from the place nearest to the origin of the map's frame."""
    if not isinstance(entries.get("image"), str) or not entries["image"]:
        raise SowlError("this YAML is no ROS map, as it names no image; give the map's own YAML file.")
    image = _image_path(path, entries["image"], notes)
    resolution = _number(entries, "resolution", None, 1e-4, 1e3)
    origin = number_array(entries.get("origin"), "origin", ndim=1)
    if len(origin) not in (2, 3) or not np.all(np.abs(origin) < 1e9):
        raise SowlError("origin must be [x, y, yaw] of the image's lower left corner, in metres and radians.")
    direction = entries.get("direction", "anticlockwise")
    if direction not in ("anticlockwise", "counterclockwise", "clockwise"):
        raise SowlError("direction must be clockwise or anticlockwise.")
    corner, pixel = complex(*origin[:2]), resolution * np.exp(1j * origin[2:].sum())

    free = _free_pixels(image, entries)[::-1]  # an image's first row is its top
    inner, outer = find_walls(free, resolution, -corner / pixel, notes)
    road = road_between(inner, outer)
    centre = corner + pixel * positions(road)
    road = np.column_stack([centre.real, centre.imag, resolution * road[:, 2:]])
    if direction == "clockwise":
        road = road[::-1, [0, 1, 3, 2]]
    hint = "" if "direction" in entries else " (`direction: clockwise` in the YAML turns it round)"
    notes.append(f"A ROS map: the centre line runs {direction} midway between the walls{hint}.")
    return starting_near(road, np.zeros(2))


def _image_path(path: Path, name: str, notes: list[str]) -> Path:
    """A map that was copied from the car may still name its image by the path there."""
    named, beside = path.parent / name, path.parent / PureWindowsPath(name).name
    if name.isprintable() and named.is_file():
        return named
    if not name.isprintable() or not beside.is_file():
        raise SowlError(
            f"this is a ROS map, but its image {excerpt(name, 200)} is missing; put it beside the YAML."
        )
    notes.append(f"The image is not at {excerpt(name, 200)}, so the one beside the YAML is used.")
    return beside


def _number(entries: dict[Any, Any], key: str, default: str | None, low: float, high: float) -> float:
    text = entries.get(key, default)
    value = parse_number(text) if isinstance(text, str) else None
    if value is None or not low <= value <= high:
        found = excerpt(text) if isinstance(text, str) else "missing"
        raise SowlError(f"the map's {key} is {found}; give a number from {low:g} to {high:g}.")
    return value


def _free_pixels(path: Path, entries: dict[Any, Any]) -> Mask:
    threshold = _number(entries, "free_thresh", "0.196", 0.0, 1.0)
    negate, mode = entries.get("negate", "0"), entries.get("mode", "trinary")
    if not isinstance(negate, str) or negate.lower() not in ("0", "1", "false", "true"):
        raise SowlError("the map's negate must be 0 or 1.")
    if mode not in ("trinary", "scale", "raw"):
        raise SowlError("the map's mode must be trinary, scale or raw.")
    shades = np.arange(256)
    if mode == "raw":
        is_free = shades / 100 <= threshold
    elif negate.lower() in ("1", "true"):
        is_free = shades / 255 < threshold
    else:
        is_free = (1 - shades / 255 < threshold) & ((shades != UNKNOWN_GREY) | (mode == "scale"))
    grey, opaque = _read_image(path)
    return is_free[grey] & opaque


def _read_image(path: Path) -> tuple[Any, Any]:
    """The mean of the colours, from 0 to 255, and where the image is opaque."""
    from PIL import Image

    too_large = f"its image has more than the limit of {MAX_MAP_PIXELS:,} pixels; crop or coarsen it."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # our limit is below the size at which Pillow warns
            with Image.open(path, formats=_FORMATS) as image:
                if math.prod(image.size) > MAX_MAP_PIXELS:
                    raise SowlError(too_large)
                if image.mode.startswith("I"):  # 16 bits
                    return (np.asarray(image).clip(0, 2**16 - 1) >> 8).astype(np.uint8), True
                if image.mode in ("1", "L"):
                    return np.asarray(image.convert("L")), True
                colours = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError as error:
        raise SowlError(too_large) from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise SowlError(f"its image {path.name!r} is damaged, or no PNG or PGM; copy it again.") from error
    return (colours[..., :3].sum(axis=2, dtype=np.uint16) // 3).astype(np.uint8), colours[..., 3] > 127
