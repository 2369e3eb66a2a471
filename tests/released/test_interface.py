"""A program written against release 1.0.0 keeps working."""

import ast
import inspect
from functools import reduce
from importlib import import_module

import pytest
import typer

import sowl_lib
from sowl_lib.cli.main import build_app
from sowl_lib.jetracer.cli import _parser
from sowl_lib.ros_io.parameters import parse_parameters
from tests.released.support import INTERFACE, V1, assert_holds, assert_settings


def test_every_name_is_still_offered():
    assert set(INTERFACE["names"]) <= set(sowl_lib.__all__)
    for name in sowl_lib.__all__:
        assert getattr(sowl_lib, name).__name__ == name


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_call_binds_as_it_did(name):
    module, _, attribute = name.partition(":")
    now = inspect.signature(reduce(getattr, attribute.split("."), import_module(module)))
    released = INTERFACE["signatures"][name]
    positional = [key for key, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert now.bind_partial(*positional).arguments == {key: key for key in positional}
    now.bind(**{key: None for key, _, default in released if default is None})
    for key, _, default in released:
        assert default in (None, repr(now.parameters[key].default))


@pytest.mark.parametrize("name", INTERFACE["commands"])
def test_every_command_keeps_its_options(name):
    parameters = typer.main.get_command(build_app()).commands[name].params
    offered = {word for parameter in parameters for word in parameter.opts + parameter.secondary_opts}
    released = INTERFACE["commands"][name]
    assert {word for word in released if word.startswith("-")} <= offered
    arguments = [parameter for parameter in parameters if parameter.param_type_name == "argument"]
    assert len(arguments) >= sum(not word.startswith("-") for word in released)


@pytest.mark.parametrize(
    "line",
    [
        "run car.toml --car world",
        "calibrate car.toml --bus 1 --address 0x40 --steering-channel 0 --throttle-channel 1",
    ],
)
def test_the_on_board_command_keeps_its_options(line):
    assert _parser().parse_args(line.split()).calibration.name == "car.toml"


def test_every_setting_is_still_taken():
    released = INTERFACE["builtin_scenarios"]["lemniscate"]
    settings = {key: value for key, value in released.items() if key != "version"}
    assert_settings(sowl_lib.load_scenario("lemniscate", overrides=settings), released)


@pytest.mark.parametrize("key", INTERFACE["choices"])
def test_every_choice_is_still_taken(key):
    for choice in INTERFACE["choices"][key]:
        settings = sowl_lib.load_scenario(overrides={key: choice}).model_dump()
        assert reduce(dict.get, key.split("."), settings) == choice


@pytest.mark.parametrize("name", ["lemniscate", "ethz_mobil"])
def test_the_papers_scenarios_keep_their_settings(name):
    assert_settings(sowl_lib.load_scenario(name), INTERFACE["builtin_scenarios"][name])


def test_the_ros_parameters_and_topics_keep_their_names():
    parameters, foreign = parse_parameters(INTERFACE["ros_parameters"])
    assert foreign == []
    assert_holds(parameters.scalars(), INTERFACE["ros_parameters"])
    assert (parameters.pose_topic("world"), parameters.command_topic("ego")) == ("/world/pose", "drive")


def test_the_controller_scripts_find_what_they_import():
    imported = [
        (node.module, alias.name)
        for script in (V1 / "webots" / "controllers").rglob("*.py")
        for node in ast.walk(ast.parse(script.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sowl_lib")
        for alias in node.names
    ]
    assert len(set(imported)) == 5
    for module, name in imported:
        assert callable(getattr(import_module(module), name))


def test_the_attributes_in_the_manual_are_there(tmp_path):
    scenario = sowl_lib.load_scenario("lemniscate", overrides={"planner.n_sigma": 3}).updated({"seed": 1})
    ego = sowl_lib.EgoController(scenario)
    decision = ego.step(0.0, (5.0, 0.0, 1.57), {"world": (4.0, 1.7, 2.8)}, stamps={"world": 0.0})
    forecast = decision.forecasts["world"]
    assert isinstance(decision, sowl_lib.Command)
    assert decision.plan.shape == (31, 3)
    assert (forecast.mean.shape, forecast.covariance.shape) == ((30, 3), (30, 3, 3))
    assert (forecast.margin.shape, forecast.status) == ((30,), "ok")
    assert {"step", "cpu", "learn", "forecast", "plan"} <= set(decision.timings)
    ego.save_model("world", tmp_path / "world.npz")
    assert sowl_lib.Forecaster(model=sowl_lib.load_model(tmp_path / "world.npz")).update(0, None) is None

    track = sowl_lib.load_track("lemniscate", scale=1.0)
    assert track.project(track.pose(3.0), near=2.9) == pytest.approx(3.0, abs=1e-3)
    assert track.curvature(3.0) == pytest.approx(track.curvature(3.0 + track.length))
    assert len(track.widths(3.0)) == 2
