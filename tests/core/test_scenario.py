"""Loading and checking settings."""

import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from sowl_lib import SowlError, load_scenario
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import CarSettings
from sowl_lib.scenario.settings import resolve
from sowl_lib.scenario.starts import start_poses

DOCS = Path(__file__).parents[2] / "docs"


def write_circle(path, radius=4.0):
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    np.savetxt(path, radius * np.column_stack([np.cos(angle), np.sin(angle)]), delimiter=",")
    return path


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"planner.horizn": 5}, ["planner.horizn", "did you mean horizon", "n_sigma"]),
        ({"planer.horizon": 5}, ["planer", "did you mean planner"]),
        ({"planner.horizon": -3}, ["planner.horizon = -3", "greater than or equal to 2"]),
        ({"planner.horizon": 10**6}, ["planner.horizon", "200"]),
        ({"planner.n_sigma": float("nan")}, ["planner.n_sigma", "finite"]),
        ({"planner": 3}, ["is a section", "horizon"]),
        ({"planner.state_weights": [1, 2]}, ["planner.state_weights", "too short"]),
        ({"cars.world.policy": "fly"}, ["cars.world.policy = 'fly'", "'parked'"]),
        ({"cars.world.colour": 1}, ["cars.world.colour", "policy"]),
        ({"cars.ego.policy": "follow"}, ["named 'ego'"]),
        ({f"cars.c{number}.policy": "follow" for number in range(40)}, ["41 cars", "32"]),
        ({"ego.cruise": 3}, ["ego.cruise = 3", "vehicle.max_speed"]),
        ({"arena": [1, 0, 0, 1]}, ["arena", "x min"]),
        ({"version": 3}, ["version 3", "upgrade"]),
    ],
)
def test_a_bad_setting_is_named_in_one_line_with_what_would_work(overrides, words):
    with pytest.raises(SowlError) as error:
        load_scenario("lemniscate", overrides=overrides)
    assert "\n" not in str(error.value)
    for word in words:
        assert word in str(error.value)


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        if name == "cars":
            yield from keys_of(CarSettings, "cars.NAME.")
        elif isinstance(field.default, BaseModel):
            yield from keys_of(field.annotation, f"{name}.")
        else:
            yield prefix + name


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=5,
)


@given(st.sampled_from([*keys_of(Scenario), "cars", "track", "cars.world"]), JUNK)
def test_any_value_of_any_setting_loads_or_gets_our_error(key, value):
    try:
        scenario = load_scenario("arena", overrides={key: value})
    except SowlError as error:
        assert "\n" not in str(error)
    else:
        assert resolve(json.loads(scenario.model_dump_json()), "copy") == scenario


def test_layers_apply_in_order_base_file_paper_overrides(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('base = "arena"\n[planner]\nhorizon = 20\nn_sigma = 1\nsolver = "realtime"\n')
    scenario = load_scenario(file, paper=True, overrides={"planner.n_sigma": 2})
    planner = scenario.planner
    assert (scenario.name, planner.slack_weight, planner.horizon) == ("mine", 50, 20)
    assert (planner.solver, planner.n_sigma) == ("ipopt", 2)


CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "paper": st.booleans(),
        "vehicle.kind": st.sampled_from(["ideal", "jetracer", "f1tenth"]),
        "vehicle.length": st.just(0.5),
        "planner.solver": st.just("realtime"),
        "planner.braking": st.just(4.5),
        "track.source": st.just("ethz_mobil"),
    },
)


@given(st.sampled_from(["lemniscate", "arena"]), CHANGES, CHANGES)
def test_updated_equals_loading_with_those_overrides(name, first, second):
    assert load_scenario(name, overrides=first).updated(second) == load_scenario(name, False, first | second)


@pytest.mark.parametrize("change", [{"paper": False}, {"vehicle.kind": "f1tenth"}, {"vehicle.width": 0.3}])
def test_a_stored_scenario_lets_go_of_what_was_only_filled_in(change):
    chosen = {"paper": True, "planner.grip": 3.0}
    stored = Scenario.model_validate_json(load_scenario("arena", overrides=chosen).model_dump_json())
    assert stored.updated(change) == load_scenario("arena", overrides=chosen | change)


def test_a_kind_fills_in_and_any_key_overrides_it():
    overrides = {"vehicle.kind": "f1tenth", "vehicle.max_speed": 4, "cars.small.kind": "jetracer"}
    scenario = load_scenario(overrides=overrides)
    assert (scenario.vehicle_of("world").length, scenario.vehicle_of("world").max_speed) == (0.58, 4)
    assert (scenario.vehicle_of("small").wheelbase, scenario.physics_of("small").braking) == (0.1735, 0)


def test_a_body_of_another_size_gets_a_circle_that_holds_it():
    size = {"vehicle.length": 0.8, "vehicle.width": 0.6}
    assert load_scenario(overrides=size).vehicle.radius == pytest.approx(0.5)
    assert load_scenario(overrides={**size, "vehicle.radius": 0.4}).vehicle.radius == 0.4


def test_a_path_is_a_path_setting(tmp_path):
    paths = {"track.source": write_circle(tmp_path / "ring.csv"), "forecaster": {"model": tmp_path / "m.npz"}}
    scenario = load_scenario().updated(paths)
    assert (scenario.name, scenario.forecaster.model) == ("ring", str(tmp_path / "m.npz"))


def test_a_track_file_is_found_beside_its_scenario_and_then_travels_inside_it(tmp_path):
    track = write_circle(tmp_path / "ring.csv")
    (tmp_path / "ring.toml").write_text('[track]\nsource = "ring.csv"\nscale = 2\n')
    stored = load_scenario(tmp_path / "ring.toml").model_dump_json()
    track.unlink()
    assert resolve(json.loads(stored), "copy").build_track().length == pytest.approx(16 * np.pi, rel=1e-3)


def test_on_a_users_track_the_world_car_starts_a_few_metres_ahead(tmp_path):
    scenario = load_scenario(
        "ethz_mobil", overrides={"track.source": str(write_circle(tmp_path / "a.csv", 50))}
    )
    ego, world = start_poses(scenario).values()
    assert (world - ego)[:2] @ [np.cos(ego[2]), np.sin(ego[2])] == pytest.approx(4.0, abs=0.02)


def test_mobil_starts_at_the_papers_points():
    poses = start_poses(load_scenario("ethz_mobil"))
    assert poses["ego"] == pytest.approx([-2.5, 2.5, 0], abs=1e-2)
    assert poses["world"] == pytest.approx([2.5, 2.5, 0], abs=1e-2)


@given(st.integers(0, 2**32))
def test_random_starts_are_apart_and_unmoved_by_another_car(seed):
    two = start_poses(load_scenario("lemniscate", overrides={"seed": seed}))
    three = start_poses(load_scenario("lemniscate", overrides={"seed": seed, "cars.more.policy": "parked"}))
    assert min(np.linalg.norm(a[:2] - b[:2]) for a, b in combinations(three.values(), 2)) >= 1.5
    assert all(np.array_equal(two[name], three[name]) for name in two)


def test_too_many_cars_for_the_track_are_refused():
    crowded = load_scenario("arena", overrides={f"cars.c{number}.policy": "follow" for number in range(20)})
    with pytest.raises(SowlError, match="no room to start"):
        start_poses(crowded)


def test_the_manual_lists_every_setting_and_no_other():
    text = (DOCS / "settings.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([\w.]+)` \|", text.partition("## Every setting")[2], flags=re.MULTILINE)
    assert sorted(listed) == sorted(keys_of(Scenario))
