"""The overlay against forecasts whose marks are known, and its budget of writes."""

from types import SimpleNamespace

import numpy as np
import pytest

from sowl_lib import Decision, Forecast, load_scenario
from sowl_lib.platforms.webots.overlay import Overlay
from tests.webots.scene.parser import Reader
from tests.webots.scene.rules import check_top_level

LATEST = {"distance": 1.0, "gap": 0.7, "ade": 0.1, "step_ms": 2.0}


class Scene:
    """Stands for the referee's link, and keeps each field's last value."""

    def __init__(self):
        self.values, self.writes = {}, 0
        self.robot = SimpleNamespace(
            getFromDef=lambda _: None, getRoot=lambda: None, setLabel=lambda *_: None
        )

    def node(self, definition):
        return definition

    def field(self, node, name):
        def write(value):
            self.values[node, name], self.writes = value, self.writes + 1

        def insert(_, text):
            check_top_level(Reader(text, "overlay").node())

        return SimpleNamespace(setSFVec3f=write, setSFRotation=write, importMFNodeFromString=insert)

    def marks(self, prefix, name):
        return np.array(
            [value for key, value in sorted(self.values.items()) if prefix in key[0] and key[1] == name]
        )


def northward(step, horizon, x=0.0):
    """Both cars drive north at 2 m/s, and the margins grow with the time ahead."""
    ahead = np.arange(horizon + 1)
    poses = np.column_stack([np.full(horizon + 1, x), 0.1 * (step + ahead), np.full(horizon + 1, np.pi / 2)])
    along, across = 0.2 + 0.01 * ahead[1:], np.full(horizon, 0.05)
    forecast = Forecast(
        poses[1:] + np.array([1, 0, 0]), np.zeros((horizon, 3, 3)), along, "ok", along, across
    )
    return Decision(0.0, 0.0, "ok", poses, {"world": forecast}, {})


@pytest.mark.parametrize("horizon", [2, 7, 30, 47])
def test_marks_follow_the_plan_and_the_margins_are_ellipses(horizon):
    scenario = load_scenario(
        "lemniscate", overrides={"planner.horizon": horizon, "cars.world.kind": "f1tenth"}
    )
    overlay = Overlay(scene := Scene(), scenario)
    for step in range(41):
        overlay.draw(step, northward(step, horizon), LATEST)
    car = scenario.vehicle_of("world")
    for prefix, x, wheelbase in (
        ("BEAD_0", 0, 0.17),
        ("BEAD_1", 1, car.wheelbase),
        ("ELLIPSE", 1, car.wheelbase),
    ):
        marks = scene.marks(prefix, "translation")
        ahead = (marks[:, 1] - wheelbase / 2) / 0.1 - 40
        assert marks[:, 0] == pytest.approx(x) and ahead == pytest.approx(ahead.round())
        assert 0 < ahead.min() <= ahead.max() < horizon + 0.5 and ahead.max() > horizon / 2
    axes = scene.marks("ELLIPSE", "scale")[:, :2] - car.radius
    np.testing.assert_allclose(axes, np.column_stack([0.2 + 0.01 * ahead, 0.05 + 0 * ahead]), atol=0.015)
    assert scene.marks("ELLIPSE", "rotation")[:, 3] == pytest.approx(np.pi / 2)


def test_the_budget_holds_when_everything_changes_and_a_lost_car_vanishes():
    overlay, rng = Overlay(scene := Scene(), load_scenario("lemniscate")), np.random.default_rng(0)
    for step in range(40):
        overlay.draw(step, northward(step, 30, x=rng.normal()), LATEST)
    assert scene.writes == 14 * 40
    for step in range(40, 42):
        overlay.draw(step, Decision(0.0, 0.0, "ok", np.full((31, 3), np.nan), {}, {}), LATEST)
    assert (scene.marks("SOWL", "translation")[:, 2] < -1).all()
