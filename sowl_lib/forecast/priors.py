"""The GPs' hyperparameters before any data, and the limits of fitting them."""

from dataclasses import replace

import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.forecast.policy import PolicyModel, turn_scale
from sowl_lib.learning.kernel import Hyperparameters, Prior
from sowl_lib.scenario.forecasting import ForecasterSettings

_MEANS = (0.0, -1e6, 1e6)  # the start, the lowest and the highest


def car_priors(settings: ForecasterSettings, pace: float, noise: float | None = None) -> list[Prior]:
    """For the GPs of a car that averages `pace` m/s. Given the poses' `noise`, they know its motion too."""
    raw = noise is None and not settings.average_poses  # the paper's, which do not depend on the pace
    pace = 1.0 if raw else max(pace, 1.0)
    trust = 0.02 + 0.98 * settings.use_motion / (1.0 + ((noise or 0.0) / tuning.CLEAN) ** 4)  # in the motion

    def hyper(output: int, level: int) -> Hyperparameters:
        variance = (tuning.PAPER_VARIANCES if raw else tuning.VARIANCES)[output][level]
        length = (tuning.PAPER_LENGTHS[output] if raw else tuning.LENGTHS)[level]
        variance, lengths = variance * (pace**2, 1.0)[output], length * np.array((pace, pace, 1, 1))
        scatter = (tuning.NOISE if settings.average_poses else tuning.PAPER_NOISE)[level]
        mean = _MEANS[level] or (1.0, 0.0)[output]
        if noise is None:
            return Hyperparameters(mean, variance, lengths, scatter)
        trend = np.zeros((2, 6))
        trend[0, 4 + output], trend[1, 4:] = trust * tuning.HELD[output], (trust * tuning.HELD_DEVIATION) ** 2
        # The turn is already scaled by the speed, and so depends less on the motion.
        length = (1 + output) * tuning.MOTION_LENGTHS[level] / trust
        lengths = np.append(lengths, (length * pace, length))
        return Hyperparameters(mean * (1.0 - trend[0, 4]), variance, lengths, scatter, trend)

    return [Prior(*(hyper(output, level) for level in range(3))) for output in (0, 1)]


def general_prior(columns: int) -> Prior:
    """For an input of unknown units, as a function of `columns` features."""
    sizes = np.array((1.0, 1 / tuning.GENERAL_RANGE, tuning.GENERAL_RANGE))
    return Prior(
        *map(Hyperparameters, _MEANS, sizes, np.outer(sizes**0.5, np.ones(columns)), tuning.NOISE[0] * sizes)
    )


def with_motion(model: PolicyModel, settings: ForecasterSettings, noise: float) -> PolicyModel:
    """A car's model by pose alone, with each inducing point told how the car usually comes to it."""
    if model.knows_motion:
        return model
    gps, priors = [], car_priors(settings, abs(model.gps[0].hyper.mean), noise)
    for output, (gp, (start, *_)) in enumerate(zip(model.gps, priors, strict=True)):
        speed, yaw_rate = (own.predict(gp.points)[0] for own in model.gps)
        places, headings = gp.points.copy().view(complex).T
        turned = np.exp(-0.5j * tuning.LEAD * yaw_rate)
        before = np.column_stack((places - tuning.LEAD * speed * headings * turned, headings * turned**2))
        motion = np.column_stack([own.predict(before.view(float))[0] for own in model.gps])
        motion[:, 1] /= [turn_scale(value) for value in motion[:, 0]]
        lengths = np.append(gp.hyper.lengthscales, start.lengthscales[4:])
        hyper = replace(gp.hyper, mean=gp.hyper.mean * start.mean, lengthscales=lengths, trend=start.trend)
        scales = np.array([turn_scale(value) ** -output for value in speed])
        gps.append(gp.with_prior(hyper, np.hstack((gp.points, motion)), scales))
    return PolicyModel(tuple(gps))
