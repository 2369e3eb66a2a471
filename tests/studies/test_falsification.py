"""`sowl falsify`: its optimiser, the fairness of its encounters, and the command."""

import json
import shlex
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from sowl_lib import load_record, load_scenario
from sowl_lib.experiments.falsification.encounters import Encounters
from sowl_lib.experiments.falsification.episode import judge, run_encounter
from sowl_lib.experiments.falsification.optimiser import next_generation
from sowl_lib.experiments.falsification.search import plan_search
from sowl_lib.scenario.starts import start_poses
from sowl_lib.vehicles.outline import gap
from tests.report.support import ParsedPage
from tests.studies.support import assert_same_episode, read_csv, sowl

EGOS = """
from sowl_lib import Command
from sowl_lib.drivers.opponents import Follower

def blind(scenario, name):
    steady = {"policy": "follow", "pace": 1.0, "offset": 0.0, "launch": None}
    return Follower(scenario.updated({"cars.world": steady}), "world")

class Standing:
    def __init__(self, scenario, name): ...
    def step(self, time, pose, others, stamps=None):
        return Command(0.0, 0.0)
"""
CASES = [
    ("lemniscate", {"vehicle.kind": "jetracer"}),
    ("arena", {"guard": {"braking": 2.0, "acceleration": 1.5, "max_speed": 1.0}}),
    ("ethz_mobil", {"cars.second.start": [-2.5, 2.5]}),
    ("f1tenth", {}),
]


@pytest.fixture(scope="module")
def egos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("it's a folder")
    (folder / "simple_egos.py").write_text(EGOS)
    return folder


def encounter(source, overrides, behaviour, point):
    space = Encounters(load_scenario(source, overrides=overrides))
    own = space.settings(behaviour, point[: space.dimensions(behaviour)])
    return load_scenario(source, overrides=overrides | space.fixed_settings(behaviour) | own)


def test_the_optimiser_closes_in_on_a_minimum_and_repeats_itself():
    scores, target = [], np.array([0.2, 0.9, 0.5])
    for _ in range(12):
        points = next_generation(3, [7], scores)
        scores.append(np.linalg.norm(points - target, axis=1).tolist())
    assert np.median(scores[-1]) < 0.2 * np.median(scores[0])
    np.testing.assert_array_equal(next_generation(3, [7], scores[:-1]), points)
    flat = [next_generation(3, [7], [[1.0] * 10] * age) for age in (1, 2)]
    assert not np.array_equal(*flat)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(CASES), st.lists(st.floats(0, 1), min_size=7, max_size=7), st.data())
def test_every_encounter_starts_clear_and_keeps_to_the_stated_limits(case, point, data):
    behaviour = data.draw(
        st.sampled_from(list(Encounters(load_scenario(case[0], False, case[1])).behaviours))
    )
    scenario = encounter(*case, behaviour, point)
    poses, car, guard = start_poses(scenario), scenario.cars["world"], scenario.guard
    for name in scenario.cars:
        assert gap(poses["ego"], scenario.vehicle, poses[name], scenario.vehicle_of(name)) > 0.2
    assert car.pace * scenario.ego.cruise <= (guard.max_speed or scenario.ego.cruise) + 0.005
    assert car.launch <= guard.acceleration
    assert (
        behaviour != "brake-check"
        or car.deceleration <= guard.braking <= scenario.physics_of("world").braking
    )


@pytest.mark.parametrize("behaviour", ["brake-check", "swerve", "pull-out", "crossing", "oncoming", "slow"])
def test_an_ego_that_ignores_the_other_car_meets_it_at_speed(egos, behaviour):
    overrides = {"plugin_path": [str(egos)], "ego.plugin": "simple_egos:blind"}
    record = run_encounter(encounter("lemniscate", overrides, behaviour, [0.5] * 7))
    assert record.gap.min() < 0.3 and judge(record)["speed_at_closest"] > 1.8
    assert len(record.time) < 110


def test_a_car_that_rams_a_standing_ego_scores_worse_than_a_near_miss(egos):
    overrides = {"plugin_path": [str(egos)], "ego.plugin": "simple_egos:Standing"}
    ram = {"cars.world": {"policy": "oncoming", "ahead": 2.0}, "steps": 100}
    rammed = run_encounter(load_scenario("lemniscate", overrides=overrides | ram))
    passing = {
        "ego.plugin": "simple_egos:blind",
        "cars.world": {"policy": "parked", "ahead": 4, "offset": 0.4},
    }
    missed = run_encounter(load_scenario("lemniscate", overrides=overrides | passing | {"steps": 100}))
    assert rammed.gap.min() < 0 < missed.gap.min()
    assert 0 < judge(missed)["score"] < judge(rammed)["score"]


def test_a_search_finds_a_plugins_collision_resumes_exactly_and_can_be_repeated(egos, tmp_path, capfd):
    (egos / "blind one.toml").write_text('base = "lemniscate"\nego.plugin = "simple_egos:blind"')
    out = tmp_path / "out"
    search = [
        "falsify",
        egos / "blind one.toml",
        "--behaviour",
        "brake-check",
        "--episodes",
        13,
        "--out",
        out,
    ]
    assert sowl(*search, "--jobs", 1, "--worst", 1, "--json") == 0
    found = json.loads(capfd.readouterr().out)
    [worst] = found["worst"]
    assert found["episodes"] == 13 and found["covered_collisions"] > 0
    assert worst["outcome"] == "covered collision" and worst["score"] < -1
    with Image.open(worst["animation"]) as animation:
        assert animation.n_frames > 10

    command = (out / "worst/1/command.txt").read_text()
    assert sowl(*shlex.split(command)[1:], "--no-pictures", "--out", tmp_path / "again") == 0
    assert_same_episode(load_record(tmp_path / "again"), load_record(out / "worst/1"))

    whole = [(row["command"], row["score"]) for row in read_csv(out)]
    for seed in (9, 10, 11, 12):  # as if it had been killed in its first generation
        shutil.rmtree(out / f"trials/cell-000/seed-{seed:05d}")
    assert sowl(*search, "--jobs", 1, "--worst", 0) == 0
    assert "9 of 13 episodes were already" in capfd.readouterr().err
    assert [(row["command"], row["score"]) for row in read_csv(out)] == whole
    assert not (out / "worst/1").exists()

    for record in out.glob("trials/*/*/episode.npz"):
        if record.parent.name != f"seed-{worst['seed']:05d}":
            record.unlink()
    assert sowl("report", out) == 0
    assert command.strip() in ParsedPage(out / "report.html").texts

    saved = out / "trials/cell-000/seed-00003/trial.json"
    saved.write_text(saved.read_text().replace("world.trigger", "world.swing"))
    assert sowl(*search) == 2
    assert "seed-00003 is not the encounter" in capfd.readouterr().err


def test_a_world_car_with_a_plugin_keeps_its_driver():
    search = plan_search("lemniscate", overrides={"cars.world.plugin": "rival:make"})
    assert [(cell.name, cell.scenario["cars"]["world"]["plugin"]) for cell in search.cells] == [
        ("own-driver", "rival:make")
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--episodes", 0], "give 1 to"),
        (["--seed", -1], "give 0 to"),
        (["ethz_mobil", "--behaviour", "crossing"], "has brake-check, swerve, pull-out, oncoming, slow"),
        (["--set", "cars.world.policy=parked"], "the search chooses cars.world.policy"),
        (["--set", "cars.world.max_speed=1"], "the search chooses cars.world.max_speed"),
        (["--set", "seed=1"], "--seed"),
        (["--set", "planner.plugin=nowhere:make"], "no module 'nowhere'"),
    ],
)
def test_bad_arguments_get_one_line_and_no_folder(tmp_path, capfd, arguments, words):
    assert sowl("falsify", *arguments, "--out", tmp_path / "out") == 2
    printed, errors = capfd.readouterr()
    assert words in errors and errors.count("\n") == 1
    assert not printed and not (tmp_path / "out").exists()
