import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from sowl_lib.experiments.studies.folder import Result
from sowl_lib.experiments.studies.statistics import CellStatistics, wilson_interval
from sowl_lib.experiments.studies.study import Trial


@given(st.integers(1, 2000), st.floats(0, 1))
def test_wilson_intervals_equal_scipys(trials, share):
    for successes in (0, round(share * trials), trials):
        expected = binomtest(successes, trials).proportion_ci(method="wilson")
        assert wilson_interval(successes, trials) == pytest.approx(tuple(expected), abs=1e-12)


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
