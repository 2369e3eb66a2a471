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
        lags = np.outer([prior.speed_lag, prior.slowing_lag, prior.steering_lag], tuning.LAG_FACTORS)
        self._shares = (-np.expm1(-dt / lags)).T.tolist()
        self._lagged = [(0.0, 0.0)] * len(tuning.LAG_FACTORS)
        self._means = [[0.0] * 2 * len(self._lagged)] * (self.longest_delay + 1)  # over each period
        self._measured: list[tuple[float, ...]] = []  # since the last fit: row of `_means`, speed, yaw rate
        # Sums of products of three columns: the candidate's prediction, the trim's effect, the measurement.
        self._sums = np.zeros((self.longest_delay + 1, 2, len(self._lagged), 3, 3))
        delays = np.sqrt(np.abs(np.arange(self.longest_delay + 1) - delay))
        self._unlikely = 0.5 * delays[:, None, None] + 2 * np.abs(np.log(tuning.LAG_FACTORS))
        self._slip_sums = [0.0] * 5  # of a a, a, 1, a slip and slip, for the sideways acceleration a
        self._sideways = 0.0  # m/s^2; it lags the turn as the slip does
        self._samples = 0

    def command(self, car: CarModel, speed: float, steering: float) -> None:
        """Note the command of one period."""
        # Bounded, or a stop would look like a long lag.
        hardest = -self._dt * (car.braking + car.drag * self._lagged[0][0]) / tuning.LIMIT_SHARE
        means, lagged = [], []
        for (v, angle), (rising, falling, steering_share) in zip(self._lagged, self._shares, strict=True):
            gain = rising * (speed - v) if speed > v else max(falling * (speed - v), hardest)
            swing = steering_share * (steering - angle)
            means += [v + 0.5 * gain, math.tan(angle + 0.5 * swing) / car.wheelbase]
            lagged.append((v + gain, angle + swing))
        self._lagged = lagged
        self._means.append(means)
        if not self._measured:
            del self._means[: -self.longest_delay - 1]
        elif len(self._means) > tuning.MEMORY / self._dt:  # it has stood still since
            self._measured.clear()

    def measure(self, car: CarModel, speed: float, gain: float, yaw_rate: float, slip: float) -> CarModel:
        """Note the mean motion over the last command's period, and return `car` with what is now known."""
        sideslip, understeer = car.tyres(gain)
        self._sideways += (speed * yaw_rate - self._sideways) / (0.5 + max(sideslip * speed / self._dt, 0.5))
        a = self._sideways * (sideslip / car.sideslip if car.sideslip else 1.0)
        sums = zip(self._slip_sums, (a * a, a, 1.0, a * slip, slip), strict=True)
        self._slip_sums = [self._forgetting * old + new for old, new in sums]
        unslipped = yaw_rate + speed * understeer * car.sideslip * a / car.wheelbase
        self._measured.append((len(self._means) - 1, speed, unslipped))
        self._samples += 1
        if len(self._measured) < tuning.REFIT_EVERY[self._samples * self._dt > 0.1 * tuning.MEMORY]:
            return car
        self._add_up()
        return self._refit(car)

    def _add_up(self) -> None:
        """In batches, since NumPy takes as long for one sample as for ten."""
        rows, speeds, yaw_rates = np.array(self._measured).T
        delayed = rows.astype(np.intp) - np.arange(self.longest_delay + 1)[:, None]
        means = np.array(self._means)[delayed].reshape(*delayed.shape, -1, 2)
        columns = np.zeros((*self._sums.shape[:-1], len(rows)))
        columns[..., 0, :] = means.transpose(0, 3, 2, 1)
        columns[:, 1, :, 0] *= speeds
        columns[:, 0, :, 2], columns[:, 1, :, 1], columns[:, 1, :, 2] = speeds, speeds, yaw_rates
        self._sums = self._forgetting ** len(rows) * self._sums + columns @ columns.swapaxes(-1, -2)
        self._measured.clear()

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
