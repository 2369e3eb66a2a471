"""One adapter for each kind of track file. Each gives raw points in metres: x, y, and perhaps two widths."""

from pathlib import Path

from sowl_lib.errors import SowlError
from sowl_lib.files.lines import is_json, read_table_text, split_lines
from sowl_lib.files.tables import parse_table
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_POINTS
from sowl_lib.track.formats.arrays import read_array
from sowl_lib.track.formats.columns import table_points
from sowl_lib.track.formats.cones import cone_road, yaml_cone_road
from sowl_lib.track.formats.containers import json_points, read_yaml
from sowl_lib.track.formats.maps import map_road

_IMAGE_SUFFIXES = (".png", ".pgm", ".bmp", ".jpg", ".jpeg")


def read_points(path: Path, want_widths: bool, notes: list[str]) -> Array:
    """(N, 2), or (N, 4) with the right and left width."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return read_array(path, want_widths, notes)
    if suffix in _IMAGE_SUFFIXES:
        raise SowlError("this is a picture, which has no scale; give the map's YAML file that names it.")
    if suffix in (".yaml", ".yml"):
        document = read_yaml(path)
        road = yaml_cone_road(document, notes)
        return map_road(path, document, notes) if road is None else road
    text = read_table_text(path)
    if is_json(text) or suffix == ".json":
        return json_points(path, text, want_widths, notes)
    table = parse_table(path, split_lines(path, text, MAX_TRACK_POINTS), MAX_TRACK_POINTS)
    road = cone_road(table, notes)
    return table_points(table, want_widths, notes) if road is None else road
