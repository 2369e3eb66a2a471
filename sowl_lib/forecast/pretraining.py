"""The paper's offline phase: fit a model to recorded runs, and remember the result."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from sowl_lib.errors import SowlError
from sowl_lib.forecast.gate import PoseGate
from sowl_lib.forecast.policy import PRIOR_HYPERPARAMETERS, PolicyModel, features
from sowl_lib.forecast.samples import PairSampler
from sowl_lib.forecast.storage import load_model, save_model
from sowl_lib.geometry import Array
from sowl_lib.learning.elbo import ITERATIONS, fit
from sowl_lib.learning.kernel import JITTER, Hyperparameters
from sowl_lib.learning.threads import single_threaded
from sowl_lib.scenario import Scenario

FEWEST_SAMPLES = 10
# Without the floor on the variance, a run at constant speed gives a model that is sure of everything.
LIMITS = (
    Hyperparameters(mean=-100.0, variance=0.02, lengthscales=np.full(4, 0.7), noise=1e-3),
    Hyperparameters(mean=100.0, variance=4.0, lengthscales=np.full(4, 4.0), noise=25.0),
)


def pretrain_model(runs: Sequence[Array], scenario: Scenario) -> PolicyModel:
    """The ELBO fit to `runs`, each (N, 4) of time, x, y, yaw. The same samples are fitted only once."""
    samples = []
    for run in runs:
        gate, sampler = PoseGate(), PairSampler(scenario.dt)
        for stamp, *pose in np.asarray(run, dtype=float).tolist():
            status = gate.check(stamp, pose, stamp, scenario.sensing.noise)
            if status == "moved":
                sampler.restart()
            if status in ("ok", "moved") and (sample := sampler.add(stamp, np.array(pose))):
                samples.append(sample)
    if len(samples) < FEWEST_SAMPLES:
        raise SowlError(f"only {len(samples)} usable samples to learn from; give at least {FEWEST_SAMPLES}")
    poses, inputs = np.array([s.pose for s in samples]), np.array([s.inputs for s in samples])
    return _fit_cached(features(poses), inputs, scenario.forecaster.inducing_points)


def _fit_cached(inputs: Array, targets: Array, capacity: int) -> PolicyModel:
    recipe = [hyper.to_vector() for hyper in (*LIMITS, *PRIOR_HYPERPARAMETERS)]
    content = np.concatenate([[capacity, ITERATIONS, JITTER], *recipe, inputs.ravel(), targets.ravel()])
    folder = Path(os.environ.get("SOWL_CACHE") or user_cache_path("sowl-mpc"))
    path = folder / "models" / f"{hashlib.sha256(content.tobytes()).hexdigest()[:32]}.npz"
    # A cache is only ever a short cut: an absent, damaged or read-only one costs a fit, nothing more.
    with suppress(SowlError, OSError):
        return load_model(path)
    with single_threaded():
        model = PolicyModel(
            tuple(
                fit(inputs, column, capacity, replace(start, mean=float(column.mean())), LIMITS)
                for start, column in zip(PRIOR_HYPERPARAMETERS, targets.T, strict=True)
            )
        )
    with suppress(SowlError):
        save_model(model, path)
    return model
