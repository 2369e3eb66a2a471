"""Learning how the ego's own car answers its commands: delay, lags, steering gain and trim."""

import math

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.model import Response
from sowl_lib.scenario import Scenario
from sowl_lib.vehicles.actuators import lag_fraction

LONGEST_DELAY = 0.3  # s
LAG_FACTORS = (1.0, 0.4, 1.6, 2.5, 4.0)  # times the assumed lag, which comes first
MEMORY = 60.0  # s
REFIT_EVERY = 4  # periods
GAIN_RANGE, TRIM_RANGE = (0.5, 1.5), (-0.6, 0.6)
# Each is a sum over samples of squared speeds, (m/s)^2, or squared yaw rates, (rad/s)^2.
PRIOR_WEIGHTS = (20.0, 2.0)  # of the ideal gain and of zero trim
NEGLIGIBLE_ERROR = 0.05
EVIDENCE = 0.05  # share by which a candidate must cut the error to displace the assumed value


class ResponseEstimator:
    """Runs candidate delays and lags side by side, and keeps those that best explain the measured motion.

    Arrays are (delay, channel, lag); the channels are speed and steering.
    """

    def __init__(self, scenario: Scenario) -> None:
        settings, dt = scenario.planner, scenario.dt
        self._wheelbase, self._forgetting = scenario.vehicle.wheelbase, math.exp(-dt / MEMORY)
        lags = settings.speed_lag, settings.steering_lag
        self._shares = np.array([[lag_fraction(dt, lag * factor) for factor in LAG_FACTORS] for lag in lags])
        self.delay = self._assumed_delay = round(settings.delay / dt)  # periods
        self.longest_delay = max(self.delay, round(LONGEST_DELAY / dt))
        self.response = Response(float(self._shares[0, 0]), float(self._shares[1, 0]), 1.0, 0.0)
        self._lagged = np.zeros_like(self._shares)
        self._means = np.zeros(
            (self.longest_delay + 1, *self._shares.shape)
        )  # over each period, newest first
        # Sums of products of three columns: the candidate's prediction, the trim's effect, the measurement.
        self._columns = np.zeros((*self._means.shape, 3))
        self._sums = np.zeros((*self._means.shape, 3, 3))
        self._samples = 0

    def command(self, command: Array) -> None:
        """Note the command of one period."""
        change = self._shares * (command[:, None] - self._lagged)
        self._means[1:] = self._means[:-1]
        self._means[0] = self._lagged + 0.5 * change
        self._lagged += change

    def measure(self, speed: float, yaw_rate: float) -> None:
        """Note the mean motion over the period of the last command."""
        columns = self._columns
        columns[:, 0, :, 0], columns[:, 0, :, 2] = self._means[:, 0], speed
        columns[:, 1, :, 0] = np.tan(self._means[:, 1]) * (speed / self._wheelbase)
        columns[:, 1, :, 1:] = speed, yaw_rate
        self._sums *= self._forgetting
        self._sums += columns[..., :, None] * columns[..., None, :]
        self._samples += 1
        if self._samples % REFIT_EVERY == 0:
            self._refit()

    def _refit(self) -> None:
        """Ridge regression for each candidate's gain and trim, then the candidate with the least error."""
        sums, (gain_prior, trim_prior) = self._sums, PRIOR_WEIGHTS
        xx, xt, tt = sums[..., 0, 0] + gain_prior, sums[..., 0, 1], sums[..., 1, 1] + trim_prior
        xy, ty = sums[..., 0, 2] + gain_prior, sums[..., 1, 2]
        determinant = xx * tt - xt**2
        gain, trim = (tt * xy - xt * ty) / determinant, (xx * ty - xt * xy) / determinant
        cost = np.log(sums[..., 2, 2] + gain_prior - gain * xy - trim * ty + NEGLIGIBLE_ERROR)
        cost[..., 0] -= EVIDENCE
        cost[self._assumed_delay] -= EVIDENCE
        self.delay = int(cost.min(axis=2).sum(axis=1).argmin())
        speed_lag, steering_lag = cost[self.delay].argmin(axis=1)
        self.response = Response(
            float(self._shares[0, speed_lag]),
            float(self._shares[1, steering_lag]),
            min(max(float(gain[self.delay, 1, steering_lag]), GAIN_RANGE[0]), GAIN_RANGE[1]),
            min(max(float(trim[self.delay, 1, steering_lag]), TRIM_RANGE[0]), TRIM_RANGE[1]),
        )
