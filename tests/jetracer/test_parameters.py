import math
import re

import pytest

from sowl_lib.cli.lab import lab
from sowl_lib.errors import SowlError
from sowl_lib.platforms.ros2.lab import arena_of, lab_scenario
from sowl_lib.ros_io.parameters import Parameters, parse_parameters
from tests.jetracer.car import ROOT


def parse(given):
    return parse_parameters({"car": "ego", **given})[0]


def test_a_cars_own_topics_are_relative_and_the_others_absolute():
    usual, choirbot = parse({}), parse({"pose_type": "odometry", "command_type": "twist"})
    assert [usual.pose_topic("ego"), usual.command_topic("world")] == ["pose", "/world/drive"]
    assert [choirbot.pose_topic("world"), choirbot.command_topic("ego")] == ["/world/odom", "cmd_vel"]


def test_a_whole_number_serves_as_a_float_and_other_softwares_names_are_set_aside():
    parameters, foreign = parse_parameters({"car": "a", "pose_scale": 1, "use_sim_time": False, "rate": 5})
    assert type(parameters.pose_scale) is float and foreign == ["rate"]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("pose_scal", 0.001, "unknown.*pose_scale"),
        ("marker_offset", [0.1, 0.0, 0.0], "cars.<name>"),
        ("cars.ego.topic", "/a", "pose_topic"),
        ("pose_type", "pose", "pose_stamped or odometry"),
        ("up_axis", "x", "z or y"),
        ("deadman_button", True, "a whole number"),
        ("deadman_button", -2, "-1 for none"),
        ("cars.world.external", "yes", "true or false"),
        ("pose_timeout", 0.0, "above 0"),
        ("pose_timeout", math.nan, "above 0"),
        ("peer_timeout", -1.0, "0 to turn it off"),
        ("paper", "yes", "true or false"),
        ("cars.ego.marker_offset", [85.0, 0.0, 0.0], "metres"),
        ("cars.ego.marker_offset", [0.0, 0.0, 90.0], "radians"),
        ("car", "car 1", "namespace"),
        ("cars.wrld.command_topic", "/a", "the cars of arena are ego, world"),
        ("settings.planner.horizon", -1, "horizon"),
    ],
)
def test_a_mistake_is_refused_with_what_would_work(name, value, message):
    with pytest.raises(SowlError, match=message):
        lab_scenario(parse({name: value}))


def test_two_cars_cannot_share_a_topic():
    with pytest.raises(SowlError, match=r"cars.ego.command_topic and cars.world.command_topic are both"):
        lab_scenario(parse({f"cars.{car}.command_topic": "/drive" for car in ("ego", "world")}))
    lab_scenario(parse({f"cars.{car}.command_topic": "drive" for car in ("ego", "world")}))


def test_a_y_that_yaml_took_for_yes_is_the_axis():
    assert parse({"up_axis": True}).up_axis == "y"


def test_a_scenario_with_no_arena_gets_a_metre_around_its_road():
    x_min, x_max, _, _ = arena_of(lab_scenario(parse({"scenario": "lemniscate"})))
    assert (x_min, x_max) == pytest.approx((-6.8, 6.8), abs=0.01)


def test_the_manual_lists_every_parameter_with_its_default():
    rows = dict(re.findall(r"^\| `(\w+)` \| `([^`]*)` \|", (ROOT / "docs/ros.md").read_text(), re.M))
    defaults = {name: str(value).lower() for name, value in Parameters("ego").scalars().items()}
    assert defaults.items() <= rows.items()


@pytest.mark.parametrize(
    ("file", "words", "message"),
    [
        ("sowl_lib/scenario/builtin/arena.toml", [], "has no section"),
        ("deploy/lab.yaml", ["--rehears"], "cannot use '--rehears'"),
        ("deploy/lab.yaml", [], "needs a Unix terminal"),
    ],
)
def test_sowl_lab_refuses_before_it_starts_anything(file, words, message):
    with pytest.raises(SowlError, match=message):
        lab(ROOT / file, words)
