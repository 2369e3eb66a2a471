"""The numbers that a study's figures draw, read back from the figures."""

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.stats import binomtest

from sowl_lib.report import outcomes
from sowl_lib.report.collection import collect
from tests.report.support import fill_study

STUDY = "trials = 4\nsettings.steps = 160\nsweep.planner.n_sigma = [3, 0]"
DISTANCES = np.array([[0.50, 0.35, 0.40, 0.45], [0.10, 0.32, 0.20, 0.29]])  # by cell and seed
ERRORS = np.array([[0.10, 0.12, 0.14, 0.20], [0.3, 0.4, 0.5, 0.6]])


@pytest.fixture(scope="module")
def data(tmp_path_factory, record):
    def changes(trial):
        return {
            "distance": np.full_like(record.distance, DISTANCES[trial]),
            "ade": np.full_like(record.ade, ERRORS[trial]),
            "timings": np.full_like(record.timings, 10 * ERRORS[trial]),
            "coverage_by_step": np.linspace(1.0, 1.0 - ERRORS[trial], 30),
        }

    return collect(fill_study(tmp_path_factory.mktemp("study"), STUDY, record, changes))


def test_success_is_drawn_against_the_swept_number_with_wilson_intervals(data):
    [axes] = outcomes.success_figure(data.cells).axes
    points, _, [bars] = axes.containers[0]
    np.testing.assert_array_equal(points.get_xydata(), [[0, 25], [3, 100]])
    for bar, successes in zip(bars.get_segments(), (1, 4), strict=True):
        np.testing.assert_allclose(bar[:, 1] / 100, binomtest(successes, 4).proportion_ci(method="wilson"))


def test_density_and_distribution_of_the_least_distance(data):
    density, cumulative = outcomes.distance_figure(data.cells).axes
    distances, shares = cumulative.lines[1].get_data()
    np.testing.assert_allclose(distances[1:-1], np.sort(DISTANCES[1]))
    np.testing.assert_allclose(shares[1:-1], [0.25, 0.5, 0.75, 1.0])
    span, estimate = density.lines[1].get_data()
    assert trapezoid(estimate, span) == pytest.approx(1.0, abs=0.05)
    assert trapezoid(span * estimate, span) == pytest.approx(DISTANCES[0].mean(), abs=0.03)
    assert data.closest == (1, 0)


def test_ade_has_the_mean_and_spread_of_the_trials(data):
    [axes] = outcomes.ade_over_time_figure(data.cells).axes
    for line, band, errors in zip(axes.lines, axes.collections, ERRORS, strict=True):
        np.testing.assert_allclose(line.get_ydata(), errors.mean())
        heights = band.get_paths()[0].vertices[:, 1]
        np.testing.assert_allclose(
            [heights.min(), heights.max()], errors.mean() + errors.std() * np.r_[-1, 1]
        )


def test_coverage_and_step_time(data):
    [axes] = outcomes.coverage_figure(data.cells).axes
    np.testing.assert_allclose(axes.lines[1].get_xydata()[[0, -1]], [[1, 100], [30, 55]])
    [axes] = outcomes.step_time_figure(data.cells).axes
    np.testing.assert_allclose(axes.containers[1][0].get_xydata(), [[0, 4.5], [3, 1.4]])


def test_a_large_sweep_is_split_into_panels_that_hold_every_cell(tmp_path, record):
    text = "trials = 1\nsweep.planner.n_sigma = [1, 2, 3]\nsweep.sensing.noise = [0.01, 0.02, 0.03]"
    cells = collect(fill_study(tmp_path, text, record, lambda trial: {})).cells
    panels = outcomes.coverage_figure(cells).axes
    assert [(axes.get_title("left"), len(axes.lines)) for axes in panels] == [
        (f"n_sigma = {n_sigma}", 3) for n_sigma in (1, 2, 3)
    ]
    assert len(outcomes.success_figure(cells).axes[0].containers) == 3
