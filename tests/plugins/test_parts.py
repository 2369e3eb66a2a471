"""A user's forecaster, planner, ego and opponent drive, and a faulty one is named."""

import math
import re

import numpy as np
import pytest

import sowl_lib
from sowl_lib import EgoController, SowlError, load_record, load_scenario, run_episode, summarize
from sowl_lib.drivers import make_driver
from sowl_lib.planning import make_planner
from tests.plugins import parts
from tests.plugins.parts import HERE, Circling, Still, Straight, Tiring, spoiled

SCENARIO = load_scenario(
    "lemniscate", overrides={"steps": 8, "planner.horizon": 5, "planner.guard": False, "cars.world.ahead": 4}
)
HOME, THERE = SCENARIO.build_track().pose([0.0, 2.0])


def test_our_parts_follow_the_protocols():
    assert isinstance(sowl_lib.Forecaster(), sowl_lib.CarForecaster)
    assert isinstance(make_driver(SCENARIO, "world"), sowl_lib.Driver)
    assert not isinstance(Circling(), sowl_lib.Planner)

    def forecaster(scenario, name):
        return sowl_lib.Forecaster(horizon=5)

    ego = EgoController(SCENARIO, forecaster=forecaster, planner=make_planner(SCENARIO))
    wrapped = run_episode(SCENARIO, ego=ego, opponents={"world": make_driver(SCENARIO, "world")})
    assert wrapped.commands == pytest.approx(run_episode(SCENARIO).commands, abs=1e-9)


def test_the_settings_and_python_seat_the_same_parts():
    plugins = {"forecaster": "Still", "planner": "Straight", "cars.world": "Circling"}
    named = run_episode(SCENARIO.updated({f"{key}.plugin": f"{HERE}:{to}" for key, to in plugins.items()}))
    ego = EgoController(SCENARIO, forecaster=Still, planner=Straight(SCENARIO))
    given = run_episode(SCENARIO, ego=ego, opponents={"world": Circling()})
    for record in named, given:
        assert (record.commands == (0.25, 0.0)).all()
        assert (record.margin == 0.125).all()
    assert (named.cars == given.cars).all()
    assert not np.allclose(named.cars, run_episode(SCENARIO).cars)


@pytest.mark.parametrize("by_setting", [False, True])
def test_an_ego_that_gives_plain_commands_is_judged_timed_and_recorded(tmp_path, by_setting):
    scenario = SCENARIO.updated({"ego.plugin": f"{HERE}:Circling"} if by_setting else {})
    run_episode(scenario, ego=None if by_setting else Circling()).save(tmp_path / "episode.npz")
    record = load_record(tmp_path)
    summary = summarize(tmp_path)
    assert (record.commands == (0.5, 0.125)).all()
    assert (summary["success"], summary["ade"], summary["status_counts"]) == (True, None, {"ok": 8})
    assert summary["step_ms_mean"] > 0


def test_an_ego_plugin_can_wrap_ours(monkeypatch):
    monkeypatch.setattr(parts, "ours", lambda scenario, name: EgoController(scenario), raising=False)
    wrapped, plain = run_episode(SCENARIO.updated({"ego.plugin": f"{HERE}:ours"})), run_episode(SCENARIO)
    assert (wrapped.commands == plain.commands).all()
    assert summarize(wrapped)["ade"] == summarize(plain)["ade"] > 0


def test_a_forecaster_gets_only_new_finite_poses_and_the_status_says_why():
    still = Still(SCENARIO, "world")
    ego = EgoController(SCENARIO, forecaster=lambda *_: still, planner=Straight(SCENARIO))
    told = [
        ({"world": THERE}, {}),
        ({}, {}),
        ({"world": [math.nan] * 3}, {}),
        ({"world": HOME}, {"world": 0}),
    ]
    statuses = [ego.step(0.05 * step, HOME, *seen).status for step, seen in enumerate(told)]
    assert statuses == ["ok", "world:missing", "world:invalid", "world:stale"]
    assert [pose is None for pose in still.given] == [False, True, True, True]
    with pytest.raises(SowlError, match="give it a method save"):
        ego.save_model("world", "model.npz")


def test_a_car_without_a_forecast_is_still_avoided():
    planner = Straight(SCENARIO)
    ego = EgoController(SCENARIO, forecaster=spoiled(Still, "update", lambda _: None), planner=planner)
    assert ego.step(0.0, HOME, {"world": THERE}).status == "world:no_forecast"
    assert (planner.forecasts[0].mean == THERE).all()


def test_a_planners_command_is_held_to_the_cars_limits():
    planner = spoiled(Straight, "plan", {"speed": np.array([9.0]), "steering": -2})(SCENARIO)
    decision = EgoController(SCENARIO, planner=planner).step(0.0, HOME, {})
    assert (decision.speed, decision.steering) == (2.5, -math.pi / 6)


def test_a_part_that_overwrites_its_inputs_does_not_change_the_record():
    class Careless(Straight, Circling):
        def plan(self, time, pose, forecasts):
            forecasts[0].mean[:] = 0
            return super().plan(time, pose, forecasts)

        def step(self, time, pose, others, stamps=None):
            others["world"][:] = 0
            return super().step(time, pose, others)

    assert (
        summarize(run_episode(SCENARIO, ego=EgoController(SCENARIO, planner=Careless(SCENARIO))))["ade"] < 1
    )
    record = run_episode(SCENARIO, ego=Careless(SCENARIO))
    assert record.seen[..., :2] == pytest.approx(record.cars[..., :2], abs=0.1)


def fail(_):
    raise KeyError("planted")


@pytest.mark.parametrize(
    ("key", "change", "said"),
    [
        (
            "forecaster",
            fail,
            r"failed on car 'world' at 0.00 s: KeyError: 'planted' \(.*parts.py, line \d+\)",
        ),
        ("forecaster", lambda sound: sound.mean, "must be a sowl_lib.Forecast"),
        ("forecaster", {"mean": np.zeros((5, 2))}, r"mean of shape \(5, 2\) .* shape \(5, 3\)"),
        ("forecaster", {"covariance": None}, r"covariance = None .* shape \(5, 3, 3\)"),
        ("forecaster", {"margin": [math.nan] * 5}, "nan as a forecast's margin"),
        ("forecaster", {"margin": [-1] * 5}, "margin of -1 m"),
        ("forecaster", {"margin_across": 0.1}, r"margin_across of shape \(\)"),
        ("planner", fail, "failed at 0.00 s: KeyError"),
        ("planner", lambda _: (1.0, 0.0), r"returned \(1.0, 0.0\) .* sowl_lib.Plan"),
        ("planner", {"poses": np.zeros((5, 3))}, r"shape \(5, 3\) .* shape \(6, 3\)"),
        ("planner", {"speed": math.inf}, "inf as speed"),
        ("planner", {"status": 0}, "status = 0"),
        ("ego", fail, "failed at 0.00 s: KeyError"),
        ("ego", lambda _: None, "returned None .* sowl_lib.Command"),
        ("ego", {"steering": "left"}, "steering = 'left'"),
        ("ego", lambda _: sowl_lib.Decision(1, 0, "ok", np.zeros(3), {}, {}), r"plan of shape \(3,\)"),
        ("cars.world", fail, "failed at 0.00 s: KeyError"),
        ("cars.world", lambda _: (1.0, 0.0), r"returned \(1.0, 0.0\) .* sowl_lib.Command"),
        ("cars.world", {"speed": math.nan}, "nan as speed"),
    ],
)
def test_a_faulty_plugin_is_named_in_one_line(monkeypatch, key, change, said):
    kind = {"forecaster": (Still, "update"), "planner": (Straight, "plan")}.get(key, (Circling, "step"))
    monkeypatch.setattr(parts, "faulty", spoiled(*kind, change), raising=False)
    cheap = {"planner.plugin": f"{HERE}:Straight"}
    with pytest.raises(SowlError) as raised:
        run_episode(SCENARIO.updated(cheap | {f"{key}.plugin": f"{HERE}:faulty"}))
    assert re.fullmatch(f"{key}.plugin = '{HERE}:faulty' .*{said}.*", str(raised.value))


@pytest.mark.parametrize(
    ("start", "said"),
    [
        (
            lambda: EgoController(SCENARIO, planner=Straight),
            "planner Straight gave the class Straight itself",
        ),
        (lambda: EgoController(SCENARIO, planner=Circling()), r"planner Circling .* needs a method plan\("),
        (lambda: EgoController(SCENARIO, forecaster=Still(SCENARIO, "a")), "each car needs its own"),
        (
            lambda: EgoController(SCENARIO, forecaster=Straight).prepare(),
            r"called with \(scenario, 'world'\)",
        ),
        (lambda: run_episode(SCENARIO, ego=EgoController("lemniscate")), r"plan of shape \(31, 3\)"),
        (lambda: run_episode(SCENARIO, ego=Tiring()), "driver Tiring of car 'ego' failed at 0.15 s"),
        (
            lambda: run_episode(SCENARIO, opponents={"world": spoiled(Circling, "step", vars)()}),
            "driver Spoiled of car 'world' returned",
        ),
    ],
)
def test_a_faulty_part_from_python_is_named(start, said):
    with pytest.raises(SowlError, match=said):
        start()


def test_an_opponents_own_exception_still_reaches_the_program_that_gave_it():
    with pytest.raises(ZeroDivisionError):
        run_episode(SCENARIO, opponents={"world": Tiring()}, ego=Circling())
