"""The same loop, as each collection and tool writes it."""

import numpy as np
import pytest

from sowl_lib import SowlError, load_track
from tests.readers.samples import blob, table

POINTS = blob(120)
X, Y = POINTS.T
S = np.linspace(0, 40, len(X))
YAW = np.linspace(-3, 3, len(X))
RIGHT, LEFT = 0.5, 0.7

WITH_WIDTHS = {
    "tum": table("# x_m,y_m,w_tr_right_m,w_tr_left_m", X, Y, RIGHT, LEFT),
    "f1tenth": table("# x_m, y_m, w_tr_right_m, w_tr_left_m", X, Y, RIGHT, LEFT, separator=", "),
    "other order": table("Left Width,Y,Right Width,X", LEFT, Y, RIGHT, X),
    "millimetres": table("x [mm],y [mm],right [cm],left [cm]", 1000 * X, 1000 * Y, 100 * RIGHT, 100 * LEFT),
    "no header": table("", X, Y, RIGHT, LEFT),
    "planner export": table(
        "# x_ref_m; y_ref_m; width_right_m; width_left_m; x_normvec_m; y_normvec_m; alpha_m",
        *(X, Y, RIGHT, LEFT, 0.6, 0.8, 0.1),
        separator=";",
    ),
    "distances": table(
        "id,s_m,d_m,x_m,y_m,d_right,d_left,psi_rad", range(len(X)), S, 0, X, Y, RIGHT, LEFT, YAW
    ),
}
WITHOUT_WIDTHS = {
    "raceline": "# 4f1a\n# 77c2\n"
    + table("# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2", S, X, Y, YAW, 0.1, 8, 0, separator=";"),
    "raceline, no header": table("", S, X, Y, YAW, 0.1, 8, 0, separator=";"),
    "two rows": table("", *POINTS),
    "two named rows": table("", ["x", "y"], *POINTS),
    "bare": table("", X, Y),
    "spaces": table("", X, Y, separator="   "),
    "remark": "# my track, drawn in May\n" + table("", X, Y),
    "pandas": table(",x,y", range(len(X)), X, Y),
    "pandas, unnamed": table(",0,1", range(len(X)), X, Y),
    "pandas, unnamed, no index": table("0,1", X, Y),
    "height last": table("", X, Y, 0.0),
    "height in the middle": table("", X, 0.0, Y),
    "yaw and speed": table("", X, Y, YAW, 2.0),
    "heading and speed": table("", X, Y, YAW + 4.5, 4.0 + np.sin(S)),
    "edges too": table("x_left,y_left,x_center,y_center", 0.9 * X, 0.9 * Y, X, Y),
}


@pytest.mark.parametrize("name", WITH_WIDTHS)
def test_positions_and_widths_are_found(write, name):
    track = load_track(write(WITH_WIDTHS[name]))
    np.testing.assert_allclose(track.points[:, :2], POINTS, atol=1e-9)
    np.testing.assert_allclose(track.points[:, 2:], [[RIGHT, LEFT]] * len(X))


@pytest.mark.parametrize("name", WITHOUT_WIDTHS)
def test_a_missing_width_is_assumed_and_said(write, name):
    track = load_track(write(WITHOUT_WIDTHS[name]))
    np.testing.assert_allclose(track.points[:, :2], POINTS, atol=1e-9)
    assert np.all(track.points[:, 2:] == 0.8)
    assert "No widths" in track.notes[-1]


@pytest.mark.parametrize(("label", "side"), [("width", 0.6), ("half_width", 1.2)])
def test_one_width_column(write, label, side):
    assert np.all(load_track(write(table(f"x,y,{label}", X, Y, 1.2))).points[:, 2:] == side)


def test_scale_applies_to_the_files_widths_but_not_to_a_given_one(write):
    path = write(WITH_WIDTHS["tum"])
    np.testing.assert_allclose(load_track(path, 0.5).points, load_track(path).points / 2)
    assert np.all(load_track(path, 0.5, half_width=0.4).points[:, 2:] == 0.4)


def test_heading_comes_from_the_points_not_from_the_file(write):
    track = load_track(write(table("x,y,psi_rad", X, Y, 0.0)))
    along = POINTS[1] - POINTS[-1]
    assert track.heading(0.0) == pytest.approx(np.arctan2(along[1], along[0]), abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("lat,lon", 48 + X / 1e4, 11 + Y / 1e4), "needs columns named x and y"),
        (table("", 48 + X / 1e4, 11 + Y / 1e4), "not degrees"),
        (table("x,y,w_right", X, Y, 1), "none for the other side"),
        (table("x,y,w_right,w_left", X, Y, 1, -1), "line 2: a width is negative"),
        (table("x_1,y_1,x_2,y_2", X, Y, 2 * X, 2 * Y), "several x columns"),
        (table("x,y", 1e5 * X, 1e5 * Y), "--scale"),
        (table("x,y", X, 2 * X), "straight line"),
        (table("x,y", X, Y) + "nan,1\n", "line 122: .* no finite number"),
        (table("x,y", X, Y) + "1.5\n", "line 122: the row is cut short"),
        ("x,y\n0,0\n1,1\n", "at least 3"),
        ("x,y\n" + "1,1\n" * 9, "at least 3"),
        ('{"mass": [1, 2, 3]}', "JSON holds no track"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_track_names_the_file_and_the_cause(write, text, cause):
    path = write(text)
    with pytest.raises(SowlError, match=cause) as refusal:
        load_track(path)
    assert str(path) in str(refusal.value)
    assert "\n" not in str(refusal.value)
