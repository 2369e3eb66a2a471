"""Whatever it is told, the ego answers with a usable command and says what happened."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sowl_lib import Command, EgoController, SowlError, load_scenario
from sowl_lib.drivers import make_driver
from sowl_lib.planning import RealtimePlanner
from sowl_lib.platforms.builtin import Simulator

NAN = (math.nan,) * 3
TURN = np.array([0, 0, math.tau])


def scenario_of(paper=False, **overrides):
    return load_scenario(
        "lemniscate", paper, {"forecaster.pretrain": False, "cars.world.ahead": 3, **overrides}
    )


def race(steps, tamper=lambda step, time, pose, other: (time, pose, other), paper=False):
    """The ego's decisions and the world car's true poses, when `tamper` edits what the ego is told."""
    scenario = scenario_of(paper)
    simulator, ego, world = Simulator(scenario), EgoController(scenario), make_driver(scenario, "world")
    decisions, truth = [], []
    for step in range(steps):
        poses = simulator.poses()
        time, pose, other = tamper(step, simulator.time, poses["ego"], poses["world"])
        decisions.append(ego.step(time, pose, {} if other is None else {"world": other}))
        truth.append(poses["world"])
        simulator.command("ego", decisions[-1])
        simulator.command("world", world.step(simulator.time, poses["world"], {}))
        simulator.advance(0.05)
    return decisions, np.array(truth)


def assert_usable(decision):
    assert 0 <= decision.speed <= 2.5
    assert abs(decision.steering) <= math.pi / 6
    assert np.isfinite(decision.plan).all()
    for forecast in decision.forecasts.values():
        assert all(np.isfinite(part).all() for part in (forecast.mean, forecast.covariance, forecast.margin))


@pytest.fixture(scope="module")
def clean():
    return race(70)[0]


@pytest.mark.parametrize(
    ("fault", "word"),
    [
        (lambda t, p, o: (t, NAN, o), "pose_invalid"),
        (lambda t, p, o: (t, p * 1000, o), "pose_jump"),
        (lambda t, p, o: (t - 0.05, p, o), "time_stale"),
        (lambda t, p, o: (t - 0.3, p, o), "time_stale"),
        (lambda t, p, o: (math.nan, p, o), "time_stale"),
        (lambda t, p, o: (t + 1e6, p, o), "time_jump"),
        (lambda t, p, o: (t, p, NAN), "world:invalid"),
        (lambda t, p, o: (t, p, (math.inf, 0, 0)), "world:invalid"),
        (lambda t, p, o: (t, p, None), "world:missing"),
        (lambda t, p, o: (t, p, o + 50), "world:jump"),
    ],
)
def test_one_bad_step_is_reported_and_leaves_no_trace(clean, fault, word):
    decisions, _ = race(70, lambda step, *told: fault(*told) if step == 50 else told)
    for decision in decisions:
        assert_usable(decision)
    assert word in decisions[50].status.split(",")
    assert word not in clean[50].status.split(",")
    assert decisions[51].status in ("ok", "margin_reduced")
    # After a jump in time the guard rightly doubts the other car's speed, and holds back for a moment.
    trace = 0.2 if word == "time_jump" else 0.1
    assert decisions[-1].plan[0, :2] == pytest.approx(clean[-1].plan[0, :2], abs=trace)
    assert decisions[-1].forecasts["world"].mean[:10, :2] == pytest.approx(
        clean[-1].forecasts["world"].mean[:10, :2], abs=0.05
    )


def test_without_its_own_pose_the_ego_holds_then_stops_then_recovers():
    decisions, _ = race(70, lambda step, time, pose, other: (time, NAN if 20 <= step < 40 else pose, other))
    assert "holding" in decisions[22].status
    assert decisions[22].speed == decisions[19].speed > 0.5
    assert "stopped" in decisions[30].status
    assert decisions[30].speed == 0
    assert decisions[-1].speed > 0.5


def test_a_clock_that_skipped_ahead_once_does_not_stop_the_car():
    decisions, _ = race(40, lambda step, time, pose, other: (time + 0.8 * (step == 20), pose, other))
    assert ["time_stale" in decision.status for decision in decisions[21:24]] == [True, True, False]
    assert min(decision.speed for decision in decisions[23:]) > 0.5


def test_a_car_that_was_carried_elsewhere_is_believed_on_the_third_pose():
    scenario = scenario_of()
    ego, track = EgoController(scenario), scenario.build_track()
    decisions = [ego.step(0.05 * step, track.pose(0 if step < 3 else 10), {}) for step in range(7)]
    assert [decision.status.split(",")[0] for decision in decisions[3:]] == [
        "pose_jump",
        "pose_jump",
        "relocated",
        "ok",
    ]
    assert decisions[-1].plan[0] == pytest.approx(track.pose(10), abs=0.02)


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize(
    "told",
    [
        lambda step, t, p, o: (t, p + TURN * (step % 3 - 1), o + TURN * (step % 2)),
        lambda step, t, p, o: (t + 1.7e9, p, o),
    ],
    ids=["whole turns of yaw", "epoch time"],
)
def test_conventions_change_nothing(paper, told):
    plain, changed = race(25, paper=paper)[0], race(25, told, paper)[0]
    for one, other in zip(plain, changed, strict=True):
        assert (one.speed, one.steering) == pytest.approx((other.speed, other.steering), abs=2e-3)


NUMBERS = st.floats(-6, 6) | st.floats()
POSES = st.tuples(NUMBERS, NUMBERS, NUMBERS)
STEPS = st.tuples(
    st.just(0.05) | st.floats(), POSES, st.dictionaries(st.sampled_from(["world", "b", "c"]), POSES)
)


@pytest.mark.parametrize("paper", [False, True])
@settings(max_examples=20)
@given(steps=st.lists(STEPS, min_size=1, max_size=8))
def test_any_input_gets_a_finite_command_within_the_limits(paper, steps):
    ego, time = EgoController(scenario_of(paper, **{"planner.horizon": 5})), 0.0
    for elapsed, pose, others in steps:
        decision = ego.step(time + elapsed, pose, others)
        time += 0.05
        assert isinstance(decision, Command)
        assert_usable(decision)


def test_each_new_name_gets_a_forecast_of_its_own():
    ego = EgoController(scenario_of())
    assert ego.step(0.0, (5, 0, 1.57), {}).forecasts == {}
    forecasts = ego.step(0.05, (5, 0, 1.57), {"a": (0, 0, 0), "b": (-3, 1, 0)}).forecasts
    assert forecasts["a"].mean[0] == pytest.approx([0, 0, 0], abs=0.1)
    assert forecasts["b"].mean[0] == pytest.approx([-3, 1, 0], abs=0.1)


def test_misuse_gets_a_clear_error():
    with pytest.raises(SowlError, match=r"give \(x, y, yaw\)"):
        EgoController(scenario_of()).step(0.0, (1, 2), {})
    with pytest.raises(SowlError, match="needs a simulator"):
        EgoController(scenario_of(**{"forecaster.kind": "oracle"}))


@pytest.mark.parametrize(("speed", "word", "avoided"), [(1.0, "world:lost", 0), (0.0, "world:missing", 1)])
def test_a_car_that_is_long_gone_no_longer_blocks_the_road_unless_it_was_parked(
    monkeypatch, speed, word, avoided
):
    scenario, counts, plan = scenario_of(), [], RealtimePlanner.plan
    monkeypatch.setattr(RealtimePlanner, "plan", lambda *given: counts.append(len(given[3])) or plan(*given))
    ego, track = EgoController(scenario), scenario.build_track()
    for time in 0.05 * np.arange(40):
        ego.step(time, track.pose(0), {"world": track.pose(1 + speed * time)})
    assert "world:missing" in ego.step(5.0, track.pose(0), {}).status
    assert word in ego.step(8.0, track.pose(0), {}).status
    ego.step(8.05, track.pose(0), {"world": track.pose(1 + 8.05 * speed)})
    assert counts[-3:] == [1, avoided, 1]
