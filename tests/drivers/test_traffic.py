"""What the ego makes of the poses that it is given, and which cars it keeps in mind."""

import copy
import math

import numpy as np
import pytest

import sowl_lib
from sowl_lib import EgoController, Forecaster, Plan, SowlError, load_scenario, run_episode
from sowl_lib.drivers.pretraining import starting_model
from sowl_lib.experiments.running import BuiltinEpisode
from tests.released.support import V1

SCENARIO = load_scenario("lemniscate", overrides={"dt": 0.2, "planner.horizon": 8, "planner.guard": False})
TRACK = SCENARIO.build_track()
HOME, THERE = TRACK.pose(0.0), TRACK.pose(2.0)


class Watcher:
    """A planner that stands still, and notes what it is told to avoid."""

    def plan(self, time, pose, forecasts):
        self.forecasts = forecasts
        return Plan(0.0, 0.0, np.tile(pose, (9, 1)))

    def reset(self):
        pass


def watched(scenario=SCENARIO, **parts):
    planner = Watcher()
    return EgoController(scenario, planner=planner, **parts), planner


@pytest.mark.parametrize("form", [lambda p: p[None], lambda p: p[:, None], list, lambda p: [list(p)]])
def test_a_row_or_a_column_is_a_pose(form):
    ego, planner = watched()
    decision = ego.step(np.array([0.0]), form(HOME), {"world": form(THERE)}, {"world": None})
    assert decision.status == "ok"
    assert decision.plan[0] == pytest.approx(HOME)
    assert planner.forecasts[0].mean[0] == pytest.approx(THERE, abs=0.1)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"others": {"world": (1, 2, 3, 4)}}, r"car 'world' is \(1, 2, 3, 4\); give \(x, y, yaw\)"),
        ({"others": {"world": np.zeros(2)}}, r"car 'world' is an array of shape \(2,\)"),
        ({"others": {"world": {"x": 1}}}, "car 'world' is"),
        ({"others": {"world": "north"}}, "car 'world' is 'north'"),
        ({"others": [THERE]}, "others is .* give a dict"),
        ({"others": {"ego": HOME, "world": THERE}}, "give only the other cars"),
        ({"stamps": [0.0]}, "stamps is .* give a dict"),
        ({"stamps": {"world": "now"}}, "stamp of car 'world' is 'now'"),
        ({"time": None}, "time is None; give a number of seconds"),
        ({"pose": "here"}, "the ego's pose is 'here'"),
    ],
)
def test_what_cannot_be_read_is_refused_and_leaves_no_trace(given, said):
    ego, sound = watched()[0], {"time": 0.0, "pose": HOME, "others": {"world": THERE}}
    with pytest.raises(SowlError, match=said):
        ego.step(**sound | given)
    assert ego.step(**sound).status == "ok"


def test_none_is_no_cars_and_a_rival_may_be_named_ego():
    ego = watched()[0]
    assert ego.step(0.0, HOME, None).forecasts == {}
    assert list(ego.step(0.2, HOME, {"ego": THERE}).forecasts) == ["ego"]


def test_a_name_or_a_path_stands_for_its_scenario(tmp_path):
    (tmp_path / "short.toml").write_text("steps = 2")
    assert run_episode(tmp_path / "short.toml").scenario.name == "short"
    assert EgoController("lemniscate").step(0.0, HOME, {}).speed > 0
    with pytest.raises(SowlError, match="give a name, a path"):
        EgoController({"seed": 1})
    with pytest.raises(SowlError, match="opponents is"):
        run_episode(SCENARIO, opponents=[Watcher()])


def test_a_pose_that_is_repeated_with_its_old_stamp_gets_lost():
    ego, planner = watched()
    for time in 0.2 * np.arange(60):
        stamp = min(time, 2.0)
        decision = ego.step(time, HOME, {"world": TRACK.pose(2.0 + stamp)}, {"world": stamp})
    assert (decision.status, decision.forecasts, planner.forecasts) == ("world:lost", {}, [])


def test_a_lost_car_costs_nothing_and_is_remembered_when_it_returns():
    made, updates = [], []

    class Counted(Forecaster):
        def __init__(self, scenario, name):
            super().__init__(horizon=8, dt=0.2)
            made.append(name)

        def update(self, time, pose, stamp=None):
            updates.append(time)
            return super().update(time, pose, stamp)

    ego, planner = watched(forecaster=Counted)
    statuses = {}
    for step in range(60):
        decision = ego.step(0.2 * step, HOME, {"world": TRACK.pose(2 + 0.2 * step)} if step <= 10 else {})
        statuses[step] = decision.status
    assert (statuses[30], statuses[40], statuses[59]) == ("world:missing", "world:lost", "ok")
    assert (decision.forecasts, planner.forecasts) == ({}, [])
    assert max(updates) < 7.5
    ego.step(12.0, HOME, {"world": TRACK.pose(14.0)})
    assert (made, len(planner.forecasts)) == (["world"], 1)


@pytest.mark.parametrize("speed", [0.0, 0.5])
def test_a_car_whose_name_keeps_changing_is_one_car(speed):
    ego, planner = watched()
    for step in range(40):
        decision = ego.step(0.2 * step, HOME, {f"car {step}": TRACK.pose(2 + speed * 0.2 * step)})
        assert len(planner.forecasts) == 1
        assert len(decision.forecasts) <= 2


@pytest.mark.parametrize(("cars", "given"), [("rival", "rival"), ("world", "unannounced")])
def test_the_model_is_used_whatever_the_car_is_named(tmp_path, cars, given):
    (tmp_path / "s.toml").write_text(f"paper = true\nplanner.horizon = 8\n[cars.{cars}]")
    scenario = load_scenario(tmp_path / "s.toml", overrides={"forecaster.model": V1 / "model.npz"})
    pose = (0.0, 1.4, math.pi)  # on the oval that the model was learned on, where the car drove 1.5 m/s
    forecasts = watched(scenario)[0].step(0.0, HOME, {given: pose, "second": pose}).forecasts
    assert forecasts[given].mean[-1, 0] == pytest.approx(-0.4 * 1.5, abs=0.05)
    assert forecasts["second"].mean[-1, 0] == pytest.approx(-0.4, abs=0.05)  # the prior is 1 m/s


def test_pretraining_needs_no_car_named_world(tmp_path):
    (tmp_path / "s.toml").write_text("paper = true\n[cars.rival]")
    model = starting_model(load_scenario(tmp_path / "s.toml"))
    speed = model.predict([TRACK.pose(0.5 * TRACK.length + 4)])[0][0, 0]
    assert speed == pytest.approx(1.2, abs=0.1)  # the car's top speed; the prior says 1.0


@pytest.mark.parametrize("paper", [False, True])
def test_a_deep_copy_drives_on_as_the_original_does_and_shares_nothing(paper):
    overrides = {"steps": 30, "cars.world.ahead": 1.2, "forecaster.pretrain": False, "planner.horizon": 15}
    episode = BuiltinEpisode(load_scenario("lemniscate", paper, overrides))
    for _ in range(10):
        episode.step()
    twin = copy.deepcopy(episode.ego)
    for _ in range(20):
        episode.step()
    record = episode.referee.finish()
    for step in range(10, 30):
        decision = twin.step(record.time[step], record.ego[step], {"world": record.seen[step, 0]})
        assert (decision.speed, decision.steering) == pytest.approx(record.commands[step], abs=1e-9)


@pytest.mark.parametrize("name", ["load_track", "load_model", "load_record", "summarize"])
@pytest.mark.parametrize("given", [None, np.zeros((5, 2))])
def test_what_is_no_path_is_refused(name, given):
    with pytest.raises(SowlError, match="is not a path; give"):
        getattr(sowl_lib, name)(given)
