"""The pictures of `sowl run`, read back pixel by pixel."""

import dataclasses

import numpy as np
import pytest
from PIL import Image

from sowl_lib import load_scenario, run_episode
from sowl_lib.geometry import body_centre
from sowl_lib.report.animation import FOOTER, HEADER, shown_steps
from sowl_lib.report.camera import Camera
from sowl_lib.report.episode import write_episode_pictures
from sowl_lib.report.gif import blend, rgb
from sowl_lib.report.scene import CIRCLE_OPACITY, scene
from sowl_lib.report.style import CAR_COLOURS, EGO_COLOUR, RACE_LINE, ROAD


def pixels_of(image, colour):
    """(K, 2): column and row."""
    return np.argwhere((np.asarray(image.convert("RGB")) == colour).all(axis=2))[:, ::-1]


def test_a_frame_shows_cars_plan_forecast_and_circles_where_the_record_has_them(record, tmp_path):
    plot, animation = write_episode_pictures(record, tmp_path)
    with Image.open(plot) as image:
        assert len(pixels_of(image, rgb(CAR_COLOURS[0]))) > 100
    with Image.open(animation) as gif:
        assert gif.n_frames == 80
        gif.seek(75)
        frame, step = gif.convert("RGB").crop((0, HEADER, gif.width, gif.height - FOOTER)), 150

    # The road's outline gives the scale, with no help from the camera.
    outline, edges = pixels_of(frame, rgb(ROAD)), np.vstack(record.scenario.build_track().edges())
    scale = np.ptp(outline[:, 0]) / np.ptp(edges[:, 0])
    middle = (outline.min(axis=0) + outline.max(axis=0)) / 2

    def gap(colour, pose):
        places = (pixels_of(frame, colour) - middle) / [scale, -scale]
        return np.linalg.norm(places - pose[:2], axis=1).min()

    for pose in (record.ego[step], record.plans[step, -1]):
        assert gap(rgb(EGO_COLOUR), pose) < 0.12
    for pose in (record.cars[step, 0], record.forecast_means[step, 0, -1]):
        assert gap(rgb(CAR_COLOURS[0]), pose) < 0.12
    vehicle = record.scenario.vehicle
    centre = body_centre(record.forecast_means[step, 0, -1], vehicle.wheelbase)
    margins = record.forecast_margins_along, record.forecast_margins_across
    radius = vehicle.radius + min(margin[step, 0, -1] for margin in margins)
    assert gap(blend(ROAD, CAR_COLOURS[0], CIRCLE_OPACITY), centre) < radius
    assert gap(rgb(ROAD), centre) == pytest.approx(radius, abs=0.08)  # bare road begins at the circle's rim
    assert gap(rgb(EGO_COLOUR), record.ego[0]) > 0.5  # earlier frames leave nothing behind


def test_a_long_run_is_cut_to_its_start_and_closest_encounters(record):
    steps = np.arange(200_000)
    dips = {5_000: 0.5, 60_000: 0.31, 90_000: 0.9, 150_000: 0.4}
    distance = np.min([least + 0.01 * np.abs(steps - step) for step, least in dips.items()], axis=0)
    shown = shown_steps(dataclasses.replace(record, time=0.05 * steps, gap=distance[:, None]))
    assert {0, 5_000, 60_000, 150_000} <= set(shown) and len(shown) <= 280


def test_the_camera_follows_the_ego_on_a_long_track(record):
    scenario = load_scenario("lemniscate", overrides={"track.scale": 10, "steps": 2})
    camera = Camera(run_episode(scenario))
    assert camera.following and not Camera(record).following
    frame = camera.frame(1)
    middle = frame.crop(
        (frame.width // 2 - 20, frame.height // 2 - 20, frame.width // 2 + 20, frame.height // 2 + 20)
    )
    assert len(pixels_of(middle, rgb(EGO_COLOUR))) > 30


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_lost_poses_and_wild_forecasts_still_draw_the_road(record, value):
    spoiled = {name: np.full_like(getattr(record, name), value) for name in ("forecast_means", "plans")}
    lost = {name: np.full_like(getattr(record, name), np.nan) for name in ("ego", "cars")}
    with np.errstate(invalid="ignore"):
        frame = Camera(dataclasses.replace(record, **spoiled, **lost)).frame(5)
    assert len(pixels_of(frame, rgb(ROAD))) > 50_000


def test_a_long_car_is_drawn_whole_with_its_race_line_and_an_ellipse_along_its_forecast():
    record = run_episode(load_scenario("f1tenth", overrides={"steps": 2, "ego.start": [2, 0]}))
    means = np.tile([12.0, 6.0, np.pi / 2], (2, 1, 30, 1))
    along, across = np.full((2, 1, 30), 1.5), np.full((2, 1, 30), 0.2)
    record = dataclasses.replace(
        record, forecast_means=means, forecast_margins_along=along, forecast_margins_across=across
    )
    shapes = scene(record, 1)
    ellipse = next(shape.points for shape in shapes if shape.opacity == CIRCLE_OPACITY)
    assert np.ptp(ellipse, axis=0) == pytest.approx([2 * (0.2 + 0.329), 2 * (1.5 + 0.329)])
    body = next(shape.points for shape in shapes if shape.colour == EGO_COLOUR and not shape.line_width)
    assert np.ptp(body, axis=0) == pytest.approx([0.58, 0.31], abs=0.01)
    pixels = np.asarray(Camera(record).frame(1)).astype(int)
    assert (np.abs(pixels - rgb(RACE_LINE)).max(axis=2) < 10).sum() > 300
