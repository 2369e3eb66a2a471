"""Learning how the ego's own car answers its commands: delay, lags, steering gain, trim and sideslip."""

import math

import numpy as np

from sowl_lib.planning import tuning
from sowl_lib.planning.own_car.model import CarModel


class ResponseEstimator:
    """Runs candidate delays and lags side by side, and keeps those that best explain the measured motion.

    Arrays are (delay, channel, lag); the channels are speed and steering.
    """

    def __init__(self, prior: CarModel, delay: int, dt: float) -> None:
        self._prior, self._dt, self._forgetting = prior, dt, math.exp(-dt / tuning.MEMORY)
        self.delay = delay  # periods
        self.longest_delay = max(delay, round(tuning.LONGEST_DELAY / dt))
        lags = np.outer([prior.speed_lag, prior.steering_lag, prior.slowing_lag], tuning.LAG_FACTORS)
        shares = -np.expm1(-dt / lags)
        self._rising, self._falling = shares[[0, 1]], shares[[2, 1]]
        self._lagged = np.zeros_like(self._rising)
        self._means = np.zeros((self.longest_delay + 1, *self._rising.shape))  # over a period, newest first
        # Sums of products of three columns: the candidate's prediction, the trim's effect, the measurement.
        self._columns = np.zeros((*self._means.shape, 3))
        self._sums = np.zeros((*self._means.shape, 3, 3))
        delays = np.sqrt(np.abs(np.arange(self.longest_delay + 1) - delay))
        self._unlikely = 0.5 * delays[:, None, None] + 2 * np.abs(np.log(tuning.LAG_FACTORS))
        self._slip_sums = [0.0] * 5  # of a a, a, 1, a slip and slip, for the sideways acceleration a
        self._sideways = 0.0  # m/s^2; it lags the turn as the slip does
        self._samples = 0

    def command(self, car: CarModel, speed: float, steering: float) -> None:
        """Note the command of one period."""
        error = np.array([[speed], [steering]]) - self._lagged
        change = np.where(error > 0, self._rising, self._falling) * error
        hardest = self._dt * (car.braking + car.drag * self._lagged[0, 0]) / tuning.LIMIT_SHARE
        np.maximum(change[0], -hardest, out=change[0])  # or a stop would look like a long lag
        self._means[1:] = self._means[:-1]
        self._means[0] = self._lagged + 0.5 * change
        self._lagged += change

    def measure(self, car: CarModel, speed: float, gain: float, yaw_rate: float, slip: float) -> CarModel:
        """Note the mean motion over the last command's period, and return `car` with what is now known."""
        sideslip, understeer = car.tyres(gain)
        self._sideways += (speed * yaw_rate - self._sideways) / (0.5 + max(sideslip * speed / self._dt, 0.5))
        a = self._sideways * (sideslip / car.sideslip if car.sideslip else 1.0)
        products = a * a, a, 1.0, a * slip, slip
        self._slip_sums = [
            self._forgetting * old + new for old, new in zip(self._slip_sums, products, strict=True)
        ]

        columns = self._columns
        columns[:, 0, :, 0], columns[:, 0, :, 2] = self._means[:, 0], speed
        columns[:, 1, :, 0] = np.tan(self._means[:, 1]) * (speed / car.wheelbase)
        columns[:, 1, :, 1:] = speed, yaw_rate + speed * understeer * car.sideslip * a / car.wheelbase
        self._sums *= self._forgetting
        self._sums += columns[..., :, None] * columns[..., None, :]
        self._samples += 1
        return car if self._samples % tuning.REFIT_EVERY else self._refit(car)

    def _refit(self, car: CarModel) -> CarModel:
        """Ridge regression for each candidate's gain and trim, then the candidate with the least error."""
        sums, prior = self._sums, self._prior
        xx, xt, tt = sums[..., 0, 0] + tuning.GAIN_PRIOR, sums[..., 0, 1], sums[..., 1, 1] + tuning.TRIM_PRIOR
        xy, ty = sums[..., 0, 2] + tuning.GAIN_PRIOR, sums[..., 1, 2]
        determinant = xx * tt - xt**2
        gain, trim = (tt * xy - xt * ty) / determinant, (xx * ty - xt * xy) / determinant
        cost = np.log(sums[..., 2, 2] + (tuning.GAIN_PRIOR + tuning.NEGLIGIBLE_ERROR) - gain * xy - trim * ty)
        evidence = tuning.EVIDENCE[0] + tuning.EVIDENCE[1] / self._samples
        cost += evidence * self._unlikely
        self.delay = int((cost.min(axis=2) @ tuning.CHANNEL_WEIGHTS).argmin())
        speed_lag, steering_lag = cost[self.delay].argmin(axis=1).tolist()
        best = self.delay, 1, steering_lag
        return car._replace(
            speed_lag=prior.speed_lag * tuning.LAG_FACTORS[speed_lag],
            slowing_lag=prior.slowing_lag * tuning.LAG_FACTORS[speed_lag],
            steering_lag=prior.steering_lag * tuning.LAG_FACTORS[steering_lag],
            turn_gain=min(max(float(gain[best]), tuning.GAIN_RANGE[0]), tuning.GAIN_RANGE[1]),
            trim=min(max(float(trim[best]), tuning.TRIM_RANGE[0]), tuning.TRIM_RANGE[1]),
            sideslip=self._sideslip(),
        )

    def _sideslip(self) -> float:
        """Slip over sideways acceleration, less a constant, which is a marker set askew."""
        aa, a, count, a_slip, slip = self._slip_sums
        aa, count = aa + tuning.SIDESLIP_PRIOR, count + tuning.YAW_OFFSET_PRIOR
        a_slip += tuning.SIDESLIP_PRIOR * self._prior.sideslip
        return max((count * a_slip - a * slip) / (aa * count - a * a), 0.0)
