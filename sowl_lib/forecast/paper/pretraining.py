"""The paper's offline phase: fit a model to recorded runs, and remember the result."""

import hashlib
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from sowl_lib.errors import SowlError
from sowl_lib.forecast.gate import PoseGate
from sowl_lib.forecast.paper.reconstruction import Sample
from sowl_lib.forecast.policy import PolicyModel, features
from sowl_lib.forecast.priors import car_priors
from sowl_lib.forecast.samples import make_sampler
from sowl_lib.forecast.storage import load_model, save_model
from sowl_lib.geometry import Array
from sowl_lib.learning.elbo import ITERATIONS, fit
from sowl_lib.learning.kernel import JITTER
from sowl_lib.learning.threads import single_threaded
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.forecasting import ForecasterSettings

FEWEST_SAMPLES = 10
MOST_SAMPLES = 4000  # evenly spread; more tell the inducing points little, and cost in proportion


def pretrain_model(runs: Sequence[Array], scenario: Scenario) -> PolicyModel:
    """The ELBO fit to `runs`, each (N, 4) of time, x, y, yaw. The same samples are fitted only once."""
    samples = [sample for run in runs for sample in run_samples(run, scenario)]
    return fit_model(samples, scenario.forecaster)


def run_samples(run: Array, scenario: Scenario) -> list[Sample]:
    """The samples that a forecaster with these settings would learn from."""
    gate, sampler, samples = (
        PoseGate(scenario.sensing.noise),
        make_sampler(scenario.forecaster, scenario.dt),
        [],
    )
    for stamp, *pose in np.asarray(run, dtype=float).tolist():
        status = gate.check(stamp, np.array(pose), stamp)
        if status == "moved":
            sampler.restart()
        if status in ("ok", "moved") and (sample := sampler.add(stamp, np.array(pose))):
            samples.append(sample)
    return [sample for sample in samples if sample.typical]


def check_enough(samples: Sequence[Sample]) -> None:
    if len(samples) < FEWEST_SAMPLES:
        raise SowlError(
            f"only {len(samples)} usable samples to learn from, and {FEWEST_SAMPLES} are needed; "
            "give a few seconds of a moving car, at 4 poses a second or more"
        )


def fit_model(samples: Sequence[Sample], settings: ForecasterSettings) -> PolicyModel:
    check_enough(samples)
    samples = samples[:: math.ceil(len(samples) / MOST_SAMPLES)]
    inputs, targets = features(np.array([s.pose for s in samples])), np.array([s.inputs for s in samples])
    capacity, pace = settings.inducing_points, float(np.abs(targets[:, 0]).mean())
    priors = car_priors(settings, pace)
    recipe = [hyper.to_vector() for prior in priors for hyper in prior]
    content = np.concatenate([[capacity, ITERATIONS, JITTER], *recipe, inputs.ravel(), targets.ravel()])
    folder = Path(os.environ.get("SOWL_CACHE") or user_cache_path("sowl-mpc"))
    path = folder / "models" / f"{hashlib.sha256(content.tobytes()).hexdigest()[:32]}.npz"
    # A cache is only ever a short cut: an absent, damaged or read-only one costs a fit, nothing more.
    with suppress(SowlError, OSError):
        return load_model(path)
    with single_threaded():
        model = PolicyModel(
            tuple(
                fit(inputs, column, capacity, replace(start, mean=float(column.mean())), (lowest, highest))
                for (start, lowest, highest), column in zip(priors, targets.T, strict=True)
            )
        )
    with suppress(SowlError):
        save_model(model, path)
    return model
