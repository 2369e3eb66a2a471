"""A model of one car's driving, from its logs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.experiments.replay import once_a_period
from sowl_lib.forecast import PolicyModel, load_model, make_forecaster
from sowl_lib.forecast.paper.pretraining import check_enough, fit_model, run_samples
from sowl_lib.forecast.storage import OUTPUTS
from sowl_lib.logs import PoseLog
from sowl_lib.scenario import Scenario


def train_model(
    logs: Sequence[PoseLog], scenario: Scenario, online: bool
) -> tuple[PolicyModel, dict[str, Any]]:
    """The model, and JSON-ready facts about it.

    It is the ELBO fit to all the logs, or with `online`, what a forecaster knows after watching them in turn.
    """
    settings = scenario.forecaster
    if settings.plugin is not None:
        raise SowlError(f"forecaster.plugin = {settings.plugin!r}: only our own forecaster is trained here")
    if settings.kind != "online":
        raise SowlError(f"forecaster.kind = {settings.kind!r} learns nothing; leave it at 'online' to train")
    if settings.model is not None and not online:
        raise SowlError("a fit starts afresh; add --online to go on from forecaster.model")
    runs = [np.column_stack((log.time, log.poses)) for log in logs]
    samples = [sample for run in runs for sample in run_samples(run, scenario)]
    check_enough(samples)
    model = _watch(logs, scenario) if online else fit_model(samples, settings)
    checked = samples[:: len(samples) // 2000 + 1]
    errors = model.predict([sample.pose for sample in checked])[0] - [sample.inputs for sample in checked]
    facts = {
        output: {
            "inducing_points": len(gp.points),
            "mean": gp.hyper.mean,
            "variance": gp.hyper.variance,
            "lengthscales": gp.hyper.lengthscales.tolist(),
            "noise": gp.hyper.noise,
            "rms_error": float(np.sqrt(np.mean(error**2))),
        }
        for output, gp, error in zip(OUTPUTS, model.by_pose.gps, errors.T, strict=True)
    }
    return model, {"samples": len(samples), "seconds": float(sum(log.time[-1] for log in logs)), **facts}


def _watch(logs: Sequence[PoseLog], scenario: Scenario) -> PolicyModel:
    start = scenario.forecaster.model
    model = None if start is None else load_model(start)
    for log in logs:
        forecaster = make_forecaster(scenario, model)
        for index in once_a_period(log, scenario.dt):
            forecaster.update(log.time[index], log.poses[index])
        model = forecaster.model
    return forecaster.model
