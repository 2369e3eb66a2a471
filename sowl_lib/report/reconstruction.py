"""The paper's whiteness test of the inputs reconstructed from noisy poses."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import savgol_filter
from scipy.stats import norm

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.forecast.dynamics import UNICYCLE
from sowl_lib.forecast.paper.reconstruction import reconstruct_input
from sowl_lib.geometry import Array
from sowl_lib.report.fields import field_car
from sowl_lib.report.layout import WIDTH
from sowl_lib.report.style import CAR_COLOURS, EGO_COLOUR, MUTED, styled

LAGS = 20
SMOOTHING = 15  # samples
INPUTS = (("speed", "m/s"), ("yaw rate", "rad/s"))


def knows_truth(record: EpisodeRecord) -> bool:
    """With real cars, or no noise, the record's true poses are the very ones that the ego saw."""
    car = field_car(record)
    gaps = np.abs(record.seen[:, car, 0] - record.cars[:, car, 0])
    gaps = gaps[np.isfinite(gaps)]
    return bool(gaps.size and np.median(gaps) > 1e-9)


def reconstruction_errors(record: EpisodeRecord) -> Array:
    """(N - 1, 2) reconstructed less true input; NaN where two steps running did not both bring a new pose."""
    car = field_car(record)
    stamps, seen, true = record.seen_time[:, car], record.seen[:, car], record.cars[:, car]
    seconds = np.diff(stamps)
    usable = np.flatnonzero((seconds > 0) & np.isfinite(seen[1:] + seen[:-1]).all(axis=1))
    errors = np.full((len(seconds), 2), np.nan)
    if len(usable) < 2 * LAGS:
        return errors

    def inputs_of(poses: Array) -> Array:
        return np.array([reconstruct_input(UNICYCLE, poses[k], poses[k + 1], seconds[k]) for k in usable])

    inputs = inputs_of(seen)
    if knows_truth(record):
        known = np.isfinite(true).all(axis=1)
        path = [true[known, 0], true[known, 1], np.unwrap(true[known, 2])]
        captured = np.column_stack([np.interp(stamps, record.time[known], values) for values in path])
        errors[usable] = inputs - inputs_of(captured)
    else:
        errors[usable] = inputs - savgol_filter(inputs, SMOOTHING, 2, axis=0)
    return errors


def autocorrelation(series: Array, lags: int) -> Array:
    """At lags 0 to `lags`, over the pairs in which neither value is NaN."""
    centred = np.ma.masked_invalid(series - np.nanmean(series))
    products = np.ma.array([(centred[lag:] * centred[: len(series) - lag]).mean() for lag in range(lags + 1)])
    return np.asarray((products / products[0]).filled(np.nan))


@styled
def reconstruction_figure(record: EpisodeRecord) -> Figure | None:
    errors = reconstruction_errors(record)
    known = errors[np.isfinite(errors).all(axis=1)]
    if not len(known) or known.std(axis=0).min() < 1e-9:
        return None
    figure = Figure(figsize=(WIDTH, 5.0))
    for column, (histogram, lagged) in enumerate(figure.subplots(2, 2).T):
        name, unit = INPUTS[column]
        mean, deviation = known[:, column].mean(), known[:, column].std()
        span = mean + deviation * np.linspace(-4, 4, 200)
        histogram.hist(
            known[:, column], np.linspace(span[0], span[-1], 41), density=True, color=EGO_COLOUR, alpha=0.55
        )
        histogram.plot(span, norm.pdf(span, mean, deviation), color=CAR_COLOURS[0], label="Gaussian fit")
        title = f"{name.capitalize()}: mean {round(mean, 3) + 0.0:.3f}, deviation {deviation:.3f} {unit}"
        histogram.set(title=title, xlabel=f"error ({unit})", ylabel="density")
        histogram.legend(loc="upper right")

        correlations, bound = autocorrelation(errors[:, column], LAGS), norm.ppf(0.975) / np.sqrt(len(known))
        lagged.axhspan(-bound, bound, color=MUTED, alpha=0.2, linewidth=0, label="95 % for white noise")
        lagged.vlines(range(LAGS + 1), 0, correlations, color=EGO_COLOUR)
        lagged.plot(correlations, "o", color=EGO_COLOUR, markersize=4)
        lagged.set(title=f"{correlations[1]:.2f} at lag 1", xlabel="lag (steps)", ylabel="autocorrelation")
        lagged.set_xticks(range(0, LAGS + 1, 5))
        lagged.legend(loc="upper right")
    return figure
