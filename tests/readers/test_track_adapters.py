"""Roads of known length and width, as cones, edges, maps, contours, JSON and arrays."""

import io
import json
import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial import KDTree

from sowl_lib import SowlError, load_track
from sowl_lib.track.line_reading import read_line
from tests.readers.samples import blob, circle, perimeter, table

CENTRE = 3 * blob(2400)  # anticlockwise, so the inner edge is on the left
LENGTH = perimeter(CENTRE)
_ALONG = np.roll(CENTRE, -1, axis=0) - np.roll(CENTRE, 1, axis=0)
NORMAL = _ALONG[:, ::-1] * [-1, 1] / np.hypot(*_ALONG.T)[:, None]


def line(left=0.0, count=120):
    return (CENTRE + left * NORMAL)[:: len(CENTRE) // count]


def assert_is_road(track, right=1.5, left=1.5, clockwise=False, atol=0.03):
    assert track.length == pytest.approx(LENGTH, rel=1e-3)
    distances, nearest = KDTree(CENTRE).query(track.points[:, :2])
    assert distances.max() < atol + LENGTH / len(CENTRE)
    assert (np.median(np.diff(nearest)) < 0) == clockwise
    np.testing.assert_allclose(track.points[:, 2:], [[right, left]] * len(track.points), atol=atol)


def cones(form, left="blue", right="yellow", header=""):
    rows = [form.format(tag=left, x=x, y=y) for x, y in line(1.5, 40)]
    return "\n".join([header, *rows, *(form.format(tag=right, x=x, y=y) for x, y in line(-1.5, 48))])


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def mpcc(centre, inner, outer):
    lines = {"": centre, "_i": inner, "_o": outer}
    return json.dumps({a + end: xy[:, i].tolist() for end, xy in lines.items() for i, a in enumerate("XY")})


def waypoints(points, **rest):
    return {"wpnts": [{"id": 0, "d_m": 0.0, "x_m": x, "y_m": y, **rest} for x, y in points]}


FORZA = json.dumps(
    {
        "map_info_str": {"data": "IQP estimated lap time: 11 s"},
        "centerline_waypoints": waypoints(line(), d_right=1.0, d_left=2.0, vx_mps=0.0),
        "global_traj_wpnts_iqp": waypoints(line(0.5), d_right=1.5, d_left=1.5, vx_mps=4.0),
    }
)
BETWEEN_EDGES = {
    "eufs": cones("{tag},{x},{y},0,0.01", header="tag,x,y,direction,x_variance") + "\nbig_orange,20,0,0,0",
    "fsds, no header": cones("{tag},{x},{y},0.0,0.01,0.01,0.0"),
    "colour last": cones("{x};{y};{tag}", "blue_cone", "yellow_cone"),
    "sides": cones("{x},{y},{tag}", "left", "right", "x,y,side"),
    "colour codes": cones("{x},{y},{tag}", 2, 1, "x,y,color"),
    "colour codes, no header": cones("{tag},{x},{y}", 0, 1),
    "no tags": cones("{x},{y}", header="x,y"),
    "paired columns": table("x_inner,y_inner,x_outer,y_outer", *line(1.5).T, *line(-1.5).T),
    "paired columns, no header": table("", *line(-1.5).T, *line(1.5).T),
    "unpaired columns": table("left_x,left_y,right_x,right_y", *line(1.5).T, *np.roll(line(-1.5), 9, 0).T),
}
OFF_CENTRE = {
    "suffixes": (table("x_m,y_m,vx_mps,d_right_iqp,d_left_iqp", *line().T, 3, 1, 2), ".csv"),
    "two lines' widths": (
        table("x_iqp,y_iqp,d_right_sp,d_left_sp,d_left_iqp,d_right_iqp", *line().T, 3, 3, 2, 1),
        ".csv",
    ),
    "inner and outer widths": (table("x,y,inner_width,outer_width", *line().T, 2, 1), ".csv"),
    "edges": (table("x,y,x_out,y_out,x_in,y_in", *line().T, *line(-1).T, *line(2).T), ".csv"),
    "mpcc": (mpcc(line(), line(2), line(-1)), ".json"),
    "mpcc, edges of other lengths": (mpcc(line(), line(-1, 80), line(2, 150)), ".json"),
    "forza": (FORZA, ".json"),
    "deepracer": (npy(np.hstack([line(), line(2), line(-1)])[np.arange(121) % 120]), ".npy"),
    "deepracer, askew": (npy(np.hstack([line(), np.roll(line(2), 1, 0), np.roll(line(-1), -1, 0)])), ".npy"),
}


@pytest.mark.parametrize("name", BETWEEN_EDGES)
def test_the_centre_line_runs_between_two_edges(write, name):
    assert_is_road(load_track(write(BETWEEN_EDGES[name])))


@pytest.mark.parametrize("name", OFF_CENTRE)
def test_each_side_gets_its_own_width(write, name):
    assert_is_road(load_track(write(*OFF_CENTRE[name])), right=1.0, left=2.0)


@settings(max_examples=6)
@given(st.randoms(use_true_random=False), st.booleans())
def test_cones_may_be_in_any_order_and_blue_is_on_the_left(write, random, clockwise):
    rows = cones("{tag},{x},{y}", *("blue", "yellow")[:: -1 if clockwise else 1]).split()
    random.shuffle(rows)
    assert_is_road(load_track(write("\n".join(rows))), clockwise=clockwise)


def test_cones_in_yaml(write):
    text = f"cones_left: {line(1.5, 40).tolist()}\ncones_right: {line(-1.5, 48).tolist()}"
    assert_is_road(load_track(write(text, ".yaml")))


def test_a_centre_line_with_labelled_bends_is_no_cone_list(write):
    text = table("x,y,type", *line().T, ["left"] * 70 + ["right"] * 50)
    np.testing.assert_allclose(load_track(write(text)).points[:, :2], line())


def test_scale_and_half_width_apply_to_cones(write):
    track = load_track(write(BETWEEN_EDGES["eufs"]), 0.2, half_width=0.4)
    assert track.length == pytest.approx(0.2 * LENGTH, rel=1e-3)
    assert np.all(track.points[:, 2:] == 0.4)


def test_forzas_race_line_comes_with_its_speeds(write):
    path = write(FORZA, ".json")
    np.testing.assert_allclose(
        read_line(str(path), load_track(path))[0], np.insert(line(0.5), 2, 4.0, axis=1)
    )


@pytest.mark.parametrize(("pixel", "turned"), [(0.05, 0.0), (0.04295, 0.3), (0.01, 0.0)])
def test_a_contour_of_turning_points_keeps_its_corners(write, pixel, turned):
    corners = np.exp(0.03j) * np.array([4 + 11j, -4 + 11j, -4 - 11j, 4 - 11j, 4 + 11j]) / pixel
    sides = [
        np.linspace(a, b, round(max(abs((b - a).real), abs((b - a).imag))), endpoint=False)
        for a, b in pairwise(corners)
    ]
    z = np.round(np.concatenate(sides))
    z = z[np.roll(z, -1) - z != z - np.roll(z, 1)] * pixel * np.exp(1j * turned)
    track = load_track(write(table("x,y,width", np.round(z.real, 5), np.round(z.imag, 5), 1.0)))
    assert KDTree(track.table[:, :2]).query(np.column_stack([z.real, z.imag]))[0].max() < 0.1
    assert track.length == pytest.approx(60, rel=0.01)


RESOLUTION, CORNER = 0.1, np.array([-26.0, -25.0])
PIXELS = CORNER + RESOLUTION * (np.dstack(np.meshgrid(np.arange(520), np.arange(500)[::-1])) + 0.5)


@pytest.fixture(scope="module")
def offsets():
    """Each pixel's distance from the centre line, up to 2 m."""
    return KDTree(CENTRE).query(PIXELS, distance_upper_bound=2.0)[0]


@pytest.fixture
def load_map(write):
    def load(grey, mode="L", suffix=".png", **entries):
        image = write(b"", suffix)
        Image.fromarray(grey.astype(np.uint8)).convert(mode).save(image)
        entries = {"image": image.name, "resolution": "1e-1", "origin": [*CORNER.tolist(), 0]} | entries
        return load_track(write("".join(f"{key}: {value}\n" for key, value in entries.items()), ".yaml"))

    return load


def walled(offsets, outside):
    return np.select([offsets < 1.5, offsets < 1.7], [254, 0], outside)


def near(point, radius):
    return np.hypot(*(PIXELS - point).transpose(2, 0, 1)) < radius


@pytest.mark.parametrize(
    ("outside", "options"),
    [
        (0, {"mode": "1"}),
        (255, {"mode": "RGBA"}),
        (205, {"suffix": ".pgm", "free_thresh": 0.25}),
        (205, {"direction": "clockwise"}),
    ],
    ids=["filled", "walls only", "nav2", "clockwise"],
)
def test_a_map_gives_its_centre_line_and_widths(load_map, offsets, outside, options):
    grey = walled(offsets, outside)
    track = load_map(np.where(grey == 254, 255, grey), **options)
    assert_is_road(track, clockwise="direction" in options, atol=0.08)


def test_negate_and_the_origins_yaw_are_applied(load_map, offsets):
    origin = [CORNER[0] + 52, CORNER[1], float(np.pi / 2)]
    grey = 255 - np.rot90(walled(offsets, 205), -1)
    assert_is_road(load_map(grey, negate=1, origin=list(map(float, origin))), atol=0.08)


def test_specks_and_small_gaps_in_a_wall_do_not_matter(load_map, offsets):
    grey = walled(offsets, 255)
    grey[250] = 255  # a slit through every wall
    grey[tuple(np.argwhere(near(line()[60], 0.1))[0])] = 0
    track = load_map(grey)
    assert_is_road(track, atol=0.08)
    assert "1 speck" in track.notes[0]


def test_the_road_passes_an_obstacle_on_its_wider_side(load_map, offsets):
    obstacle = line(0.5)[60]
    track = load_map(np.where(near(obstacle, 0.3), 0, walled(offsets, 205)))
    s = track.project(obstacle)
    _, beside = track.locate(obstacle, s)
    assert beside - 0.3 == pytest.approx(track.widths(s)[1], abs=0.08)
    assert sum(track.widths(s)) == pytest.approx(1.7, abs=0.15)


def test_a_map_with_no_circuit_or_bad_entries_is_refused(load_map, offsets, monkeypatch):
    grey = walled(offsets, 205)
    for image, entries, cause in [
        (np.where(near(line()[60], 2.0), 0, grey), {}, "round an infield"),
        (np.where(near([0, 0], 20) & ~near([3, 0], 0.5), 254, 0), {}, "round an infield"),
        (grey, {"image": "hall.png"}, "ROS map, but its image 'hall.png' is missing"),
        (grey, {"resolution": 0}, "resolution is '0'"),
        (grey, {"origin": "[1, two, 0]"}, "origin"),
    ]:
        with pytest.raises(SowlError, match=cause):
            load_map(image, **entries)
    monkeypatch.setattr("sowl_lib.track.formats.maps.MAX_MAP_PIXELS", grey.size - 1)
    with pytest.raises(SowlError, match="limit of 259,999 pixels"):
        load_map(grey)


STRAIGHT = table("", "blue", np.arange(9.0), 1.5) + table("", "yellow", np.arange(9.0), -1.5)


@pytest.mark.parametrize(
    ("content", "suffix", "cause"),
    [
        (STRAIGHT, ".csv", "one closed road"),
        (cones("{tag},{x},{y},0,0") + "\nblue,n/a,1,0,0", ".csv", "line 90: .* column 2"),
        (table("tag,x,y", "blue", *circle().T), ".csv", "0 right"),
        (npy(np.array([{"x": 1}], dtype=object)), ".npy", "pickled Python objects, which are never loaded"),
        (pickle.dumps(circle()), ".npy", "no NumPy array"),
        (npy(circle())[:-9], ".npy", "cut short"),
        (npy(np.zeros((4, 4, 4))), ".npy", "shape"),
        (npy(np.insert(circle(), 5, np.nan, axis=0)), ".npy", "row 6"),
        (npy(np.zeros((200_001, 2), np.int8)), ".npy", "limit of 200,000"),
        (FORZA[:-50], ".json", "line 1, column .* cut short"),
        ('{"X": [0, 1, "two"], "Y": [0, 1, 2]}', ".json", "X must hold plain numbers"),
        ('{"X": [0, 1, 2, 3], "Y": [0, 1, 2]}', ".json", "point 4"),
        (json.dumps({"X": [0] * 200_001, "Y": [0]}), ".json", "limit of 200,000"),
        ("[" * 100_000, ".json", "nested too deeply"),
        ("image: [a\nresolution: 1", ".yaml", "broken at line 2"),
        ("speed: 3", ".yaml", "no ROS map"),
        ("#" * (2**20 + 1), ".yaml", "limit of 1 MiB"),
        (b"P5", ".pgm", "YAML file"),
    ],
    ids=range(18),
)
def test_a_bad_file_is_named_with_its_cause(write, content, suffix, cause):
    path = write(content, suffix)
    with pytest.raises(SowlError, match=cause) as refusal:
        load_track(path)
    assert str(refusal.value).count(str(path)) == 1
