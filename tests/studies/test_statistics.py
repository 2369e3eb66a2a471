import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib.experiments.studies.folder import Result
from sowl_lib.experiments.studies.statistics import CellStatistics, overlap_note, wilson_interval
from sowl_lib.experiments.studies.study import Trial


@given(st.integers(1, 2000), st.floats(0, 1))
def test_the_ends_of_the_interval_are_rates_that_the_score_test_only_just_accepts(trials, share):
    successes = round(share * trials)
    low, high = wilson_interval(successes, trials)
    assert low < high
    for rate in (low, high):
        expected = 1.959964**2 * rate * (1 - rate) / trials
        assert (successes / trials - rate) ** 2 == pytest.approx(expected, rel=1e-5, abs=1e-12)


def test_a_cell_with_no_trials_may_have_any_rate():
    assert CellStatistics("all").as_dict()["success_interval"] == (0.0, 1.0)


def test_long_cars_whose_circles_overlap_are_not_counted_as_contacts():
    cell = CellStatistics("all")
    passing = {
        "success": False,
        "contact": False,
        "min_gap": 0.1,
        "corner_off_track": 0,
        "first_overtake": 0.0,
    }
    hit = passing | {"contact": True, "contact_covered": True, "min_gap": -0.01, "first_overtake": None}
    for seed, summary in enumerate([passing, passing | {"corner_off_track": 0.02}, hit, {"success": True}]):
        cell.add(Result(Trial(0, seed), summary))
    text = cell.as_text()
    assert [text[heading] for heading in ("success", "contact", "gap", "corners off", "passed")] == [
        "1/4",
        "1/3 (1 covered)",
        "-0.010 m",
        "1/3 (0.020 m)",
        "2/3",
    ]
    assert "did not touch: 2." in overlap_note([cell])


def test_a_crash_is_a_failure_and_is_in_no_mean():
    cell = CellStatistics("all")
    cell.add(Result(Trial(0, 0), {"success": True, "min_distance": 0.5, "off_track": 0.2, "ade": 0.1}))
    cell.add(Result(Trial(0, 1), {"success": False, "min_distance": 0.2, "off_track": 0.0, "ade": 0.4}))
    cell.add(Result(Trial(0, 2), {"success": True, "min_distance": 0.4, "ade": None}))
    cell.add(Result(Trial(0, 3), {}, "ValueError"))
    figures = cell.as_dict()
    assert (figures["success_rate"], figures["ade"], figures["coverage"]) == (0.5, 0.25, None)
    assert (figures["min_distance"], figures["closest_seed"], figures["off_track"]) == (0.2, 1, 0.2)
    assert cell.as_text()["success"] == "2/4 (1 crashed)"
