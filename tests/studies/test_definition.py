"""Study files: what they resolve to, and how their mistakes are named."""

import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

from sowl_lib import SowlError, load_scenario
from sowl_lib.cli.output import parse_overrides
from sowl_lib.experiments.studies.definition import builtin_studies, load_study
from sowl_lib.experiments.studies.study import Trial, setting_text
from tests.studies.support import write_study


def values(study, section, key):
    return [cell.scenario[section][key] for cell in study.cells]


@pytest.mark.parametrize(
    ("name", "section", "key", "expected"),
    [
        ("n-sigma", "planner", "n_sigma", [0, 1, 2, 3]),
        ("horizon", "planner", "horizon", [10, 20, 30, 40]),
        ("baselines", "forecaster", "kind", ["online", "offline", "constant_velocity", "oracle"]),
    ],
)
def test_the_papers_studies(name, section, key, expected):
    study = load_study(name, paper=True)
    assert values(study, section, key) == expected
    assert set(values(study, "planner", "solver")) == {"ipopt"}
    assert study.seeds == range(50)
    assert {(cell.scenario["steps"], cell.scenario["random_starts"]) for cell in study.cells} == {
        (1000, True)
    }


@pytest.mark.parametrize("name", builtin_studies())
def test_builtin_cells_differ_and_their_commands_repeat_them(name):
    study = load_study(name)
    assert len({repr(cell.scenario) for cell in study.cells}) == len(study.cells)
    for index, cell in enumerate(study.cells):
        _, _, source, *options = shlex.split(study.command(Trial(index, 0)))
        overrides = parse_overrides([word for word in options if "=" in word])
        assert load_scenario(source, "--paper" in options, overrides).model_dump(mode="json") == cell.scenario


def test_named_cells_multiply_with_every_sweep(tmp_path):
    text = """
    first_seed = 7
    trials = 2
    [settings]
    "planner.horizon" = 12
    [sweep]
    paper = [false, true]
    sensing = [{ delay = 0.0 }, { delay = 0.1, dropout = 0.2 }]
    [cells.short]
    [cells.long.planner]
    horizon = 40
    """
    study = load_study(write_study(tmp_path, text), overrides={"ego.cruise": 1.5})
    assert values(study, "planner", "horizon") == [12] * 4 + [40] * 4
    assert values(study, "planner", "solver") == ["realtime", "realtime", "ipopt", "ipopt"] * 2
    assert values(study, "sensing", "dropout") == [0.0, 0.2] * 4
    assert values(study, "ego", "cruise") == [1.5] * 8
    assert study.cells[0].name == 'short, paper=false, sensing={"delay":0.0}'
    assert list(study.seeds) == [7, 8]
    with pytest.raises(SowlError, match="the study itself varies paper"):
        load_study(tmp_path / "tiny.toml", paper=True)


def test_draws_fill_their_ranges_and_are_alike_in_every_cell(tmp_path):
    text = """
    trials = 300
    sweep.simulator.grip = [4.0, 8.0]
    [draw]
    simulator = { delay = [0.02, 0.15], grip.times = [0.5, 1] }
    planner.horizon = [10, 12]
    """
    study = load_study(write_study(tmp_path, text))
    low, high = ([study.drawn(Trial(cell, seed)) for seed in study.seeds] for cell in (0, 1))
    delays, grips = (np.array([own[f"simulator.{key}"] for own in low]) for key in ("delay", "grip"))
    assert kstest(delays, "uniform", (0.02, 0.13)).pvalue > 0.01
    assert kstest(grips, "uniform", (2, 2)).pvalue > 0.01
    assert abs(np.corrcoef(delays, grips)[0, 1]) < 0.2
    assert {own["planner.horizon"] for own in low} == {10, 11, 12}
    assert [own["simulator.delay"] for own in high] == delays.tolist()
    np.testing.assert_allclose([own["simulator.grip"] for own in high], 2 * grips, atol=2e-3)


def test_only_the_chosen_cells_run_and_only_they_can_clash(tmp_path):
    path = write_study(tmp_path, "trials = 1\n[cells.a]\nsteps = 5\n[cells.b-1]\n[cells.b-2]")
    study = load_study(path, only=["b-*"], overrides={"steps": 7})
    assert list(study.all_trials()) == [(1, 0), (2, 0)]
    assert [cell.scenario["steps"] for cell in study.cells] == [5, 7, 7]
    with pytest.raises(SowlError, match=r"'c' matches no cell.*a; b-1; b-2"):
        load_study(path, only=["a", "c"])


@pytest.mark.parametrize(
    ("text", "overrides", "kind"),
    [
        ('scenario = "arena"', {}, "ideal"),
        ('version = 1\ncells.a.scenario = "arena"', {}, "ideal"),
        ('version = 2\nscenario = "arena"', {}, "jetracer"),
        ('scenario = "arena"', {"vehicle.kind": "jetracer"}, "jetracer"),
        ("version = 1", {"scenario": "arena"}, "jetracer"),
    ],
)
def test_arena_keeps_its_ideal_car_in_a_version_1_file(tmp_path, caplog, text, overrides, kind):
    assert values(load_study(write_study(tmp_path, text), overrides=overrides), "vehicle", "kind") == [kind]
    assert ("write version = 2" in caplog.text) == (kind == "ideal")


def test_paths_are_relative_to_the_study_file(tmp_path):
    (tmp_path / "slow.toml").write_text('base = "arena"\nego.cruise = 1.1')
    study = load_study(write_study(tmp_path, 'scenario = "slow.toml"'))
    assert values(study, "ego", "cruise") == [1.1]
    assert str(tmp_path / "slow.toml") in shlex.split(study.command(Trial(0, 0)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_like_the_clean_one(tmp_path, encoding):
    text = "# Größe\ntrials = 2\n[sweep]\nplanner.n_sigma = [1, 2.5]\n"
    clean = load_study(write_study(tmp_path, text))
    (tmp_path / "tiny.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_study(tmp_path / "tiny.toml") == clean


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 3", "upgrade"),
        ("trails = 3", "unknown key 'trails'"),
        ("steps = 3", "scenario keys go under [settings]"),
        ("trials = 2.5", "trials = 2.5"),
        ("trials = 100_001", "limit of 100,000"),
        ("sweep = 3", "write it as a table"),
        ("cells.fast = 3", "[cells.NAME]"),
        ("sweep.planner.horizon = 10", "give a list"),
        ("sweep.planner.horizon = []", "give a list"),
        ("sweep.planner.horizon = [10, 10]", "repeats a value"),
        ("sweep.planner.horizon = [10, -1]", "cell 'planner.horizon=-1'"),
        ("sweep.planner.horizn = [10]", "did you mean horizon"),
        ("sweep.seed = [1, 2]", "first_seed"),
        ("sweep.scenario = [1]", "scenario must be text"),
        ("sweep.steps = [1]\ncells.a.steps = 2", "also swept"),
        ("draw.simulator.delay = 0.1", "[least, most]"),
        ("draw.simulator.delay = [0.2, 0.1]", "[least, most]"),
        ("draw.simulator.delay = [0, inf]", "[least, most]"),
        ("draw.simulator.delay = [-1, 1]", "simulator.delay = -1"),
        ("draw.simulator.dealy = [0, 1]", "did you mean delay"),
        ("draw.planner.solver.times = [1, 2]", "holds a number"),
        ("draw.track.scale = [1, 2]", "sweep the track"),
        ("draw.sensing.noise = [0, 1]\nsweep.sensing.noise = [0, 1]", "is also set"),
        ('settings.forecaster.model = "gone.npz"', "gone.npz"),
        ('cells."two\\nlines".steps = 0', "steps = 0"),
        ("\n".join(f"sweep.key{key} = [0, 1, 2, 3]" for key in range(40)), "limit is 1,000"),
    ],
)
def test_mistakes_are_named_in_one_line(tmp_path, text, words):
    with pytest.raises(SowlError) as refusal:
        load_study(write_study(tmp_path, text))
    message = str(refusal.value)
    assert words in message and "tiny.toml" in message and "\n" not in message


scalars = st.one_of(
    st.booleans(), st.integers(), st.floats(allow_nan=False, allow_infinity=False), st.text()
) | st.sampled_from(["true", "None", "inf", "1", "a b", "it's", "\x7f"])


@given(st.none() | scalars | st.lists(scalars, max_size=3))
def test_any_value_comes_back_from_its_set_option(value):
    assert repr(parse_overrides([f"key={setting_text(value)}"])["key"]) == repr(value)


def test_a_built_in_study_leaves_out_the_cell_that_sets_the_same_key(caplog):
    study = load_study("stress", overrides={"cars.world.max_speed": 1.0})
    assert len(study.chosen) == len(study.cells) - 1
    assert {study.cells[cell].scenario["cars"]["world"]["max_speed"] for cell in study.chosen} == {1.0}
    assert "'jetracer-hard-stop' is left out" in caplog.text
