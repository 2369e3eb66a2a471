"""Cars whose true paths are known in closed form, and a way to score a forecaster on them."""

from dataclasses import dataclass

import numpy as np

from sowl_lib.forecast import Forecaster
from sowl_lib.geometry import wrap_angle
from sowl_lib.scenario.forecasting import PAPER_FORECASTER, ForecasterSettings

DT, HORIZON = 0.05, 30
LAP = 200  # steps of the oval at a pace of 1
PAPER = ForecasterSettings(**PAPER_FORECASTER)


def oval(steps, pace=1.0, dt=DT):
    """Poses on an ellipse of 4.8 x 2.8 m, at 0.9 to 1.5 m/s times `pace`, which may change by step."""
    angle = np.cumsum(np.broadcast_to(pace, steps)) * 2 * np.pi * dt / (LAP * DT)
    yaw = np.arctan2(1.4 * np.cos(angle), -2.4 * np.sin(angle))
    return np.column_stack((2.4 * np.cos(angle), 1.4 * np.sin(angle), yaw))


def wanderer(steps, seed=0):
    """Poses of a car that follows no track: its steering drifts at random."""
    rng, rates = np.random.default_rng(seed), np.zeros(steps)
    for step in range(1, steps):
        rates[step] = 0.99 * rates[step - 1] + 0.1 * rng.standard_normal()
    yaw = np.cumsum(rates) * DT
    places = np.cumsum(np.exp(1j * (yaw - 0.5 * DT * rates))) * DT
    return np.column_stack((places.real, places.imag, wrap_angle(yaw)))


def noisy(poses, deviation=0.01, seed=0):
    seen = poses + deviation * np.random.default_rng(seed).standard_normal(poses.shape)
    seen[:, 2] = wrap_angle(seen[:, 2])
    return seen


def without(*mechanisms, **arguments):
    return Forecaster(settings=ForecasterSettings(**dict.fromkeys(mechanisms, False)), **arguments)


@dataclass
class Run:
    forecasts: list
    errors: np.ndarray  # (steps - HORIZON, HORIZON)
    margins: np.ndarray

    def ade(self, start=0, stop=None):
        return self.errors[start:stop].mean()

    def coverage(self, start=0, stop=None):
        return (self.errors <= self.margins)[start:stop].mean()

    def steps_with(self, status):
        return [step for step, forecast in enumerate(self.forecasts) if forecast.status == status]


def watch(forecaster, true, seen=None, stamps=None):
    """Show the poses `seen`, one a step, and score each forecast against the `true` ones."""
    seen, steps = noisy(true) if seen is None else seen, range(len(true) - HORIZON)
    forecasts = [forecaster.update(k * DT, seen[k], None if stamps is None else stamps[k]) for k in steps]
    offsets = [forecasts[k].mean[:, :2] - true[k + 1 : k + 1 + HORIZON, :2] for k in steps]
    return Run(forecasts, np.linalg.norm(offsets, axis=2), np.array([f.margin for f in forecasts]))


def assert_valid(forecast):
    assert all(np.isfinite(part).all() for part in (forecast.mean, forecast.covariance, forecast.margin))
    scale = np.abs(forecast.covariance).max()
    assert np.abs(forecast.covariance - forecast.covariance.swapaxes(1, 2)).max() <= 1e-9 * scale
    assert np.linalg.eigvalsh(forecast.covariance).min() >= -1e-7 * scale
    assert (forecast.margin >= 0).all()
